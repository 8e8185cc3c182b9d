// A prefix sum gives the slots, and one atomic reserves them for the whole subgroup.
//
// Nothing here depends on the size of a subgroup, on its being full, or on which invocations
// it is made of: the leader is whichever lane is first, and there are no ballot masks.

@compute @workgroup_size(64)
fn cull(@builtin(global_invocation_id) item: vec3u, @builtin(subgroup_invocation_id) lane: u32) {
    let visible = is_visible(item.x);
    let slot = subgroupExclusiveAdd(u32(visible));
    let count = subgroupAdd(u32(visible));
    let leader = subgroupMin(lane);
    var reserved = 0u;
    if lane == leader && count > 0u {
        reserved = atomicAdd(&draw.instance_count, count);
    }
    // Only the leader's value is not zero, so the sum hands it to every lane.
    let base = subgroupAdd(reserved);
    if visible {
        kept[base + slot] = columns[item.x];
    }
}
