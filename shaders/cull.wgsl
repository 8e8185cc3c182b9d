// Frustum culling with stream compaction. The `cull` entry point comes from cull_atomic.wgsl or
// cull_subgroup.wgsl, which is appended to this file.

struct Column {
    center: vec2f,
    height: f32,
    glow: f32,
    color: vec3f,
    foot: f32,
}

struct DrawIndexed {
    index_count: u32,
    instance_count: atomic<u32>,
    first_index: u32,
    base_vertex: i32,
    first_instance: u32,
}

const COLUMN_RADIUS = 0.85;

// Each plane's normal points into the frustum.
@group(0) @binding(0) var<uniform> planes: array<vec4f, 6>;
@group(0) @binding(1) var<storage, read> columns: array<Column>;
@group(0) @binding(2) var<storage, read_write> kept: array<Column>;
@group(0) @binding(3) var<storage, read_write> draw: DrawIndexed;

fn is_visible(index: u32) -> bool {
    let count = arrayLength(&columns);
    let column = columns[min(index, count - 1u)];
    let extent = vec3f(COLUMN_RADIUS, column.height * 0.5, COLUMN_RADIUS);
    let middle = vec3f(column.center.x, extent.y, column.center.y);
    var visible = index < count && column.height > 0.0;
    for (var side = 0; side < 6; side++) {
        let plane = planes[side];
        visible &= dot(plane.xyz, middle) + plane.w + dot(abs(plane.xyz), extent) >= 0.0;
    }
    return visible;
}
