// Raises and lowers the island's columns as ripples spread from the middle.

struct Rest {
    center: vec2f,
    height: f32,
    lowest_neighbour: f32,
}

struct Column {
    center: vec2f,
    height: f32,
    glow: f32,
    color: vec3f,
    foot: f32,
}

@group(0) @binding(1) var<storage, read> rest: array<Rest>;
@group(0) @binding(2) var<storage, read> openness: array<f32>;
@group(0) @binding(3) var<storage, read_write> columns: array<Column>;
@group(0) @binding(4) var<storage, read_write> heights: array<f32>;

@compute @workgroup_size(64)
fn animate(@builtin(global_invocation_id) invocation: vec3u) {
    let id = invocation.x;
    if id >= arrayLength(&rest) {
        return;
    }
    let column = rest[id];
    let seed = f32((id * id * 0x9E3779B1u + id * 0x85EBCA77u) >> 8u) / 16777216.0;
    let radius = length(column.center);
    let ripple = sin(radius * 0.42 - view.time * 1.5);
    let height = column.height + ripple * 0.3 + 0.08 * sin(view.time + seed * 40.0);

    let crater = saturate(1.0 - radius / 4.2);
    let vein = step(0.965, seed) * (0.55 + 0.45 * ripple);
    // Positive glow is the warm light of the crater, negative the cold light of the veins.
    let glow = select(-vein, crater, crater > 0.0);

    let rust = saturate(column.height * 0.45 - 0.35 + fract(seed * 17.0) * 0.5);
    let stone = mix(vec3f(0.13, 0.13, 0.20), vec3f(0.24, 0.17, 0.20), rust);
    let color = stone * (0.75 + 0.5 * fract(seed * 91.0)) * openness[id];

    // Both of these save shading pixels that end up hidden: sides stop where the neighbours
    // begin, and the rows nearest the camera come first.
    let foot = max(min(column.lowest_neighbour - 0.5, height - 0.5), 0.0);
    let slot = select(id, arrayLength(&rest) - 1u - id, view.eye.z > 0.0);
    columns[slot] = Column(column.center, height, glow, color, foot);
    heights[id] = height;
}
