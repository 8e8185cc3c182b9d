// Each visible item takes its slot with an atomic in workgroup memory.

var<workgroup> group_count: atomic<u32>;
var<workgroup> group_base: u32;

@compute @workgroup_size(64)
fn cull(@builtin(global_invocation_id) item: vec3u, @builtin(local_invocation_index) local: u32) {
    let visible = is_visible(item.x);
    var slot = 0u;
    if visible {
        slot = atomicAdd(&group_count, 1u);
    }
    workgroupBarrier();
    if local == 0u {
        group_base = atomicAdd(&draw.instance_count, atomicLoad(&group_count));
    }
    workgroupBarrier();
    if visible {
        kept[group_base + slot] = columns[item.x];
    }
}
