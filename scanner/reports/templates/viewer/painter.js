// Draws one surface at a time with WebGL 2.
import { focalLength, turnOf } from "./pose.js";
import { FRAGMENT_SHADER, VERTEX_SHADER } from "./shaders.js";
import { normalsOf } from "./unpack.js";

const SKETCH_POINTS = 60000;

function linked(gl) {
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
  return program;
}

// A target of one pixel, which unlike the canvas is not smoothed.
function onePixel(gl) {
  const target = gl.createFramebuffer();
  gl.bindFramebuffer(gl.FRAMEBUFFER, target);
  for (const [slot, kind] of [[gl.COLOR_ATTACHMENT0, gl.RGBA8], [gl.DEPTH_ATTACHMENT, gl.DEPTH_COMPONENT24]]) {
    const store = gl.createRenderbuffer();
    gl.bindRenderbuffer(gl.RENDERBUFFER, store);
    gl.renderbufferStorage(gl.RENDERBUFFER, kind, 1, 1);
    gl.framebufferRenderbuffer(gl.FRAMEBUFFER, slot, gl.RENDERBUFFER, store);
  }
  gl.bindFramebuffer(gl.FRAMEBUFFER, null);
  return target;
}

// Some rows of a table, in such an order that any number of the first ones are spread over all of it.
function someRows(table, columns, count) {
  const some = new table.constructor(count * columns), rows = table.length / columns;
  for (let i = 0; i < count; i++) {
    const row = Math.floor((i * 0.6180339887498949) % 1 * rows);
    for (let k = 0; k < columns; k++) some[i * columns + k] = table[row * columns + k];
  }
  return some;
}

export function painter(gl) {
  const program = linked(gl), probe = onePixel(gl), canvas = gl.canvas;
  const uniform = (name) => gl.getUniformLocation(program, name);
  const [whole, sketch] = [0, 1].map(() => ({ array: gl.createVertexArray(), buffers: {} }));
  let surface, corners = 0, dots = 0, sketched = 0;
  gl.enable(gl.DEPTH_TEST);

  function upload({ array, buffers }, tables) {
    gl.bindVertexArray(array);
    for (const [name, data] of Object.entries(tables)) {
      const target = name === "elements" ? gl.ELEMENT_ARRAY_BUFFER : gl.ARRAY_BUFFER, bytes = name === "photograph";
      gl.bindBuffer(target, buffers[name] ??= gl.createBuffer());
      gl.bufferData(target, data, gl.STATIC_DRAW);
      if (name === "elements") continue;
      const slot = gl.getAttribLocation(program, name);
      gl.enableVertexAttribArray(slot);
      gl.vertexAttribPointer(slot, bytes ? 4 : 3, bytes ? gl.UNSIGNED_BYTE : gl.FLOAT, bytes, 0, 0);
    }
  }

  function paint(pose, { mode, specks }, rough) {
    const { width, height } = canvas, focal = focalLength(pose, surface.eye, width, height);
    const count = Math.round(rough * sketched), fewer = Math.sqrt(surface.rows[0] / count);
    gl.uniformMatrix3fv(uniform("turn"), true, turnOf(pose));
    gl.uniform2f(uniform("scale"), 2 * focal / width, -2 * focal / height);
    gl.uniform1f(uniform("dotWidth"), focal * (rough ? fewer * surface.dot || 3 / Math.sqrt(count) : surface.dot ?? 0));
    gl.uniform1i(uniform("faceted"), !rough && (surface.faceted ?? false));
    gl.uniform2fv(uniform("shift"), pose.shift);
    gl.uniform1i(uniform("mode"), mode);
    gl.uniform1i(uniform("specks"), specks);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.bindVertexArray((rough ? sketch : whole).array);
    if (rough) return gl.drawArrays(gl.POINTS, 0, count);
    gl.drawElements(gl.TRIANGLES, corners, gl.UNSIGNED_INT, 0);
    gl.drawElements(gl.POINTS, dots, gl.UNSIGNED_INT, 4 * corners);
  }

  return {
    load(packed, { positions, colours, faces, given }) {
      const { normals, lone } = normalsOf(positions, faces, given);
      const elements = new Uint32Array(faces.length + lone.length);
      elements.set(faces);
      elements.set(lone, faces.length);
      [surface, corners, dots] = [packed, faces.length, lone.length];
      sketched = surface.rows[0] > SKETCH_POINTS ? SKETCH_POINTS : 0;
      upload(whole, { position: positions, normal: normals, photograph: colours, elements });
      const [position, normal] = [positions, normals].map((table) => someRows(table, 3, sketched));
      upload(sketch, { position, normal, photograph: someRows(colours, 4, sketched) });
      gl.uniform3fv(uniform("ramp"), surface.ramp.flat());
      gl.uniform2fv(uniform("depths"), surface.depths);
      gl.uniform1f(uniform("eye"), surface.eye);
    },

    // A rough picture has fewer pixels and that share of a sketch's points, for a machine that is slow.
    draw(pose, look, rough = 0) {
      const ratio = rough ? 0.5 : devicePixelRatio;
      const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * ratio));
      if (!surface || !width || !height) return;
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      gl.viewport(0, 0, width, height);
      paint(pose, look, sketched && rough);
    },

    // From the eye to what shows at a place on the canvas, or 0.
    distanceAt(pose, look, x, y) {
      const { width, height } = canvas, bytes = new Uint8Array(4), ratio = width / canvas.clientWidth;
      gl.bindFramebuffer(gl.FRAMEBUFFER, probe);
      gl.viewport(-Math.floor(x * ratio), Math.floor(y * ratio) + 1 - height, width, height);
      paint(pose, { ...look, mode: -1 }, 0);
      gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, bytes);
      gl.bindFramebuffer(gl.FRAMEBUFFER, null);
      return new DataView(bytes.buffer).getFloat32(0, true);
    },
  };
}
