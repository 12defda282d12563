// The points and triangles that viewer.py packs, as arrays.
export async function unpack(surface) {
  const letters = atob(surface.bytes), packed = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) packed[i] = letters.charCodeAt(i);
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
export function normalsOf(p, faces, given) {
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
