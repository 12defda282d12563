// Modes: 0 is the shape, 1 the colours as they are, 2 the depth, 3 the colours lit, and -1 the distance as bytes.
export const VERTEX_SHADER = `#version 300 es
in vec3 position, normal;
in vec4 photograph;
uniform bool specks;
uniform mat3 turn;
uniform vec2 scale, shift, depths;
uniform vec3 ramp[9];
uniform float eye, dotWidth;
uniform int mode;
out vec3 facing, colour, place;
void main() {
  vec3 p = turn * position + vec3(shift, eye);
  place = p;
  facing = turn * normal;
  if (dotWidth > 0.0 && dot(facing, p) > 0.0) facing = -facing; // a loose point has no outside
  float at = 8.0 * clamp((position.z - depths.x) / (depths.y - depths.x), 0.0, 0.9999);
  colour = mode % 2 == 1 ? photograph.rgb : mix(ramp[int(at)], ramp[int(at) + 1], fract(at));
  gl_Position = vec4(p.xy * scale, p.z - 0.1 * eye, p.z);
  if (!specks && photograph.a < 0.5) gl_Position = vec4(2.0, 2.0, 2.0, 1.0);
  gl_PointSize = max(dotWidth / p.z, 1.5);
}`;

export const FRAGMENT_SHADER = `#version 300 es
precision highp float;
precision highp int;
in vec3 facing, colour, place;
uniform bool faceted;
uniform int mode;
out vec4 pixel;
void main() {
  vec3 n = normalize(gl_FrontFacing ? facing : -facing);
  vec3 facet = cross(normalize(dFdx(place)), normalize(dFdy(place)));
  if (faceted && length(facet) > 0.0) n = normalize(faceforward(facet, place, facet));
  float key = max(dot(n, normalize(vec3(-0.5, -0.55, -0.67))), 0.0);
  float fill = max(dot(n, normalize(vec3(0.7, 0.2, -0.68))), 0.0);
  vec3 lit = 0.06 + key * vec3(0.86, 0.78, 0.66) + fill * vec3(0.14, 0.18, 0.26);
  if (mode == 1) lit = colour;
  if (mode >= 2) lit = colour * (0.35 + 0.65 * key + 0.2 * fill);
  pixel = vec4(gl_FrontFacing ? lit : 0.45 * lit, 1.0);
  if (mode < 0) pixel = vec4(uvec4(floatBitsToUint(place.z)) >> uvec4(0, 8, 16, 24) & 255u) / 255.0;
}`;
