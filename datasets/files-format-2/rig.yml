%YAML:1.0
---
cam_K: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 245., 0.01, 64., 0., 244., 47., 0., 0., 1. ]
cam_kc: !!opencv-matrix
   rows: 1
   cols: 5
   dt: d
   data: [ -0.12, 0.17999999999999999, 0.00040000000000000002,
       -0.00029999999999999997, 0.01 ]
cam_size: !!opencv-matrix
   rows: 1
   cols: 2
   dt: i
   data: [ 128, 96 ]
proj_K: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 2018., 0., 607.5, 0., 2019., 341.5, 0., 0., 1. ]
proj_kc: !!opencv-matrix
   rows: 1
   cols: 5
   dt: d
   data: [ 0.050000000000000003, -0.089999999999999997, 0., 0., 0. ]
proj_size: !!opencv-matrix
   rows: 1
   cols: 2
   dt: i
   data: [ 1216, 684 ]
M2: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 248., 0., 63., 0., 247., 48., 0., 0., 1. ]
D2: !!opencv-matrix
   rows: 1
   cols: 5
   dt: d
   data: [ -0.089999999999999997, 0.12, 0., 0., 0. ]
size2: !!opencv-matrix
   rows: 1
   cols: 2
   dt: i
   data: [ 128, 96 ]
cam_blur_px: 0.71999999999999997
cam2_blur_px: 1.05
R: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 0.95999999999999996, 0., 0.28000000000000003, 0., 1., 0.,
       -0.28000000000000003, 0., 0.95999999999999996 ]
T: !!opencv-matrix
   rows: 3
   cols: 1
   dt: d
   data: [ -140., 0., 45. ]
Rlr: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 0.80000000000000004, 0., 0.59999999999999998, 0., 1., 0.,
       -0.59999999999999998, 0., 0.80000000000000004 ]
Tlr: !!opencv-matrix
   rows: 3
   cols: 1
   dt: d
   data: [ -300., 1., 180. ]
# structured-light-scanner notes
#| {
#|   "bench": "Pr\u00fcfstand 2"
#| }
