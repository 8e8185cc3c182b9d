// Declarations shared by the shaders that draw the world. Prepended to each of them.

struct View {
    clip_from_world: mat4x4f,
    world_from_clip: mat4x4f,
    shadow_from_world: mat4x4f,
    eye: vec3f,
    time: f32,
    to_sun: vec3f,
    fog_steps: u32,
    right: vec3f,
    // The world size of one pixel at a distance of one metre.
    pixel_size: f32,
    up: vec3f,
}

@group(0) @binding(0) var<uniform> view: View;

const SUN_COLOR = vec3f(2.9, 1.55, 0.78);
const EMBER_COLOR = vec3f(1.0, 0.36, 0.08);

// The sky without its sun disc and clouds: also the colour of distance.
fn sky(direction: vec3f) -> vec3f {
    let low = 1.0 / (1.0 + 13.0 * abs(direction.y));
    let level_sun = normalize(view.to_sun.xz);
    let facing = saturate(dot(direction.xz, level_sun) * 0.5 + 0.5);
    let facing2 = facing * facing;
    let facing8 = facing2 * facing2 * facing2 * facing2;
    let horizon = mix(vec3f(0.075, 0.06, 0.22), vec3f(0.80, 0.19, 0.075), facing8 * facing2);
    return mix(vec3f(0.004, 0.016, 0.07), horizon, low * (0.4 + 0.6 * low));
}
