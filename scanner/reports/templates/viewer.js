// Draws the points and triangles that viewer.py packs. The still picture stays until the first frame is drawn.
"use strict";

const VERTEX_SHADER = `#version 300 es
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

const FRAGMENT_SHADER = `#version 300 es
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
}`;

async function unpack(surface) {
  const packed = Uint8Array.from(atob(surface.bytes), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let start = 0;
  // The next table, whose numbers of `size` bytes are stored as differences between rows.
  const table = (Kind, rows, columns, size) => {
    const values = new Kind(rows * columns), mask = 256 ** size - 1;
    for (let column = 0; column < columns; column++) {
      for (let row = 0, value = 0; row < rows; row++) {
        for (let byte = 0; byte < size; byte++) value += bytes[start + (byte * columns + column) * rows + row] << (8 * byte);
        values[row * columns + column] = value &= mask;
      }
    }
    start += values.length * size;
    return values;
  };
  const [points, faces, normals] = surface.rows;
  return {
    positions: table(Float32Array, points, 3, 3).map((level) => (level - 2 ** 23) * surface.step),
    colours: table(Uint8Array, points, 4, 1),
    faces: table(Uint32Array, faces, 3, 3),
    given: table(Int8Array, normals, 3, 1),
  };
}

// A point that no triangle uses is listed to be drawn as a dot. It faces the camera unless a normal is given.
function normalsOf(p, faces, given) {
  const normals = new Float32Array(p.length), lone = [];
  for (let f = 0; f < faces.length; f += 3) {
    const a = 3 * faces[f], b = 3 * faces[f + 1], c = 3 * faces[f + 2];
    for (let k = 0; k < 3; k++) {
      const i = (k + 1) % 3, j = (k + 2) % 3;
      const part = (p[b + i] - p[a + i]) * (p[c + j] - p[a + j]) - (p[b + j] - p[a + j]) * (p[c + i] - p[a + i]);
      normals[a + k] += part; normals[b + k] += part; normals[c + k] += part;
    }
  }
  for (let i = 0; i < p.length; i += 3) {
    const length = Math.hypot(normals[i], normals[i + 1], normals[i + 2]);
    if (length) for (let k = 0; k < 3; k++) normals[i + k] /= length;
    else { normals.set(given.length ? given.subarray(i, i + 3) : [0, 0, -1], i); lone.push(i / 3); }
  }
  return { normals, lone };
}

// Returns the function that draws a pose.
function prepare(gl, surface, { positions, colours, faces, given }) {
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
  gl.useProgram(program);
  const upload = (target, data) => {
    gl.bindBuffer(target, gl.createBuffer());
    gl.bufferData(target, data, gl.STATIC_DRAW);
  };
  const { normals, lone } = normalsOf(positions, faces, given);
  for (const [name, data] of Object.entries({ position: positions, normal: normals, photograph: colours })) {
    const slot = gl.getAttribLocation(program, name), bytes = data === colours;
    upload(gl.ARRAY_BUFFER, data);
    gl.enableVertexAttribArray(slot);
    gl.vertexAttribPointer(slot, bytes ? 4 : 3, bytes ? gl.UNSIGNED_BYTE : gl.FLOAT, bytes, 0, 0);
  }
  const elements = new Uint32Array(faces.length + lone.length);
  elements.set(faces);
  elements.set(lone, faces.length);
  upload(gl.ELEMENT_ARRAY_BUFFER, elements);
  const uniform = (name) => gl.getUniformLocation(program, name);
  gl.uniform3fv(uniform("ramp"), surface.ramp.flat());
  gl.uniform2fv(uniform("depths"), surface.depths);
  gl.uniform1f(uniform("eye"), surface.eye);
  gl.uniform1i(uniform("faceted"), surface.faceted ?? false);
  gl.enable(gl.DEPTH_TEST);

  return ({ yaw, pitch, zoom, shift }, { mode, specks }) => {
    const canvas = gl.canvas;
    const width = Math.round(canvas.clientWidth * devicePixelRatio);
    const height = Math.round(canvas.clientHeight * devicePixelRatio);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const cy = Math.cos(yaw), sy = Math.sin(yaw), cp = Math.cos(pitch), sp = Math.sin(pitch);
    const reach = zoom * surface.eye * Math.min(width, height);
    gl.viewport(0, 0, width, height);
    gl.uniformMatrix3fv(uniform("turn"), true, [cy, 0, -sy, -sp * sy, cp, -sp * cy, cp * sy, sp, cp * cy]);
    gl.uniform2f(uniform("scale"), reach / width, -reach / height);
    gl.uniform1f(uniform("dotWidth"), (surface.dot ?? 0) * reach / 2);
    gl.uniform2fv(uniform("shift"), shift);
    gl.uniform1i(uniform("mode"), mode);
    gl.uniform1i(uniform("specks"), specks);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.drawElements(gl.TRIANGLES, faces.length, gl.UNSIGNED_INT, 0);
    gl.drawElements(gl.POINTS, lone.length, gl.UNSIGNED_INT, 4 * faces.length);
  };
}

function control(view, canvas, draw) {
  const home = () => ({ yaw: 0, pitch: 0, zoom: 1, shift: [0, 0] });
  const look = { mode: Number(view.querySelector("[aria-pressed=true]").dataset.mode), specks: false };
  let pose = home(), waiting = false;
  const redraw = () => {
    if (!waiting) requestAnimationFrame(() => { waiting = false; draw(pose, look); });
    waiting = true;
  };
  const turn = (x, y) => { pose.yaw += x / 160; pose.pitch += y / 160; };
  const magnify = (factor) => { pose.zoom = Math.min(Math.max(pose.zoom * factor, 0.05), 100); };
  const pointers = new Map();
  const gap = (a, b) => Math.max(Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY), 1);

  canvas.onpointerdown = (event) => { pointers.set(event.pointerId, event); canvas.setPointerCapture(event.pointerId); };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointermove = (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    pointers.set(event.pointerId, event);
    const x = event.clientX - last.clientX, y = event.clientY - last.clientY;
    const other = [...pointers.values()].find((each) => each !== event);
    if (other) magnify(gap(event, other) / gap(last, other));
    if (other || event.shiftKey || event.buttons > 1) {
      const step = 2 / (pointers.size * pose.zoom * Math.min(canvas.clientWidth, canvas.clientHeight));
      pose.shift = [pose.shift[0] + step * x, pose.shift[1] + step * y];
    } else turn(x, y);
    redraw();
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    magnify(Math.exp(-event.deltaY / (event.deltaMode ? 20 : 600)));
    redraw();
  }, { passive: false });
  const keys = {
    ArrowLeft: () => turn(-20, 0), ArrowRight: () => turn(20, 0), ArrowUp: () => turn(0, -20),
    ArrowDown: () => turn(0, 20), "+": () => magnify(1.2), "-": () => magnify(1 / 1.2),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
    redraw();
  };
  const buttons = view.querySelectorAll("[data-mode]");
  for (const button of buttons) {
    button.onclick = () => {
      look.mode = Number(button.dataset.mode);
      for (const each of buttons) each.setAttribute("aria-pressed", each === button);
      redraw();
    };
  }
  view.querySelector("#specks").onclick = (event) => {
    look.specks = !look.specks;
    event.target.setAttribute("aria-pressed", look.specks);
    redraw();
  };
  view.querySelector("#reset").onclick = () => { pose = home(); redraw(); };
  addEventListener("resize", redraw);
  draw(pose, look);
}

async function start() {
  const view = document.getElementById("view"), canvas = view.querySelector("canvas");
  const hint = view.querySelector("#hint"), still = hint.textContent;
  const show = (live) => {
    canvas.hidden = view.querySelector("nav").hidden = !live;
    view.querySelector("img").hidden = live;
    hint.textContent = live ? "Drag to turn · scroll to zoom · shift-drag to move" : still;
    view.dataset.state = live ? "live" : "still";
  };
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (!gl || !window.DecompressionStream) return show(false);
  const surface = JSON.parse(document.getElementById("surface").textContent);
  const draw = prepare(gl, surface, await unpack(surface));
  canvas.addEventListener("webglcontextlost", () => show(false));
  show(true);
  control(view, canvas, draw);
}

start();
