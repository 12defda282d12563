// How the surface is held before the eye, and where its points then fall. Lengths are in radii of the view.
export const home = () => ({ yaw: 0, pitch: 0, zoom: 1, shift: [0, 0] });

// A rotation, row by row.
export function turnOf({ yaw, pitch }) {
  const cy = Math.cos(yaw), sy = Math.sin(yaw), cp = Math.cos(pitch), sp = Math.sin(pitch);
  return [cy, 0, -sy, -sp * sy, cp, -sp * cy, cp * sy, sp, cp * cy];
}

// In pixels of a picture of this size.
export const focalLength = (pose, eye, width, height) => pose.zoom * eye * Math.min(width, height) / 2;

// Between points and [x, y, distance] in a picture of this size.
export function perspective(pose, eye, width, height) {
  const m = turnOf(pose), focal = focalLength(pose, eye, width, height), [right, down] = pose.shift;
  return {
    project(x, y, z) {
      const distance = m[6] * x + m[7] * y + m[8] * z + eye;
      return [
        width / 2 + focal * (m[0] * x + m[1] * y + m[2] * z + right) / distance,
        height / 2 + focal * (m[3] * x + m[4] * y + m[5] * z + down) / distance,
        distance,
      ];
    },
    unproject(x, y, distance) {
      const p = [(x - width / 2) * distance / focal - right, (y - height / 2) * distance / focal - down, distance - eye];
      return [0, 1, 2].map((k) => m[k] * p[0] + m[3 + k] * p[1] + m[6 + k] * p[2]);
    },
  };
}
