// Bloom and tone mapping.

// Whether the target stores values as they are, so that the shader must encode them for display.
override ENCODE_GAMMA: bool = false;

@group(0) @binding(0) var source: texture_2d<f32>;
@group(0) @binding(1) var bilinear: sampler;
@group(1) @binding(0) var bloom: texture_2d<f32>;

struct Screen {
    @builtin(position) clip: vec4f,
    @location(0) @interpolate(linear) uv: vec2f,
}

@vertex
fn screen(@builtin(vertex_index) index: u32) -> Screen {
    let uv = vec2f(vec2u(index & 1u, index >> 1u)) * 2.0;
    return Screen(vec4f(uv * vec2f(2.0, -2.0) + vec2f(-1.0, 1.0), 0.0, 1.0), uv);
}

// Four bilinear taps, `reach` source texels from the centre along each diagonal.
fn blurred(uv: vec2f, reach: f32) -> vec3f {
    let step = reach / vec2f(textureDimensions(source));
    let sum = textureSampleLevel(source, bilinear, uv + step, 0.0)
        + textureSampleLevel(source, bilinear, uv - step, 0.0)
        + textureSampleLevel(source, bilinear, uv + vec2f(step.x, -step.y), 0.0)
        + textureSampleLevel(source, bilinear, uv + vec2f(-step.x, step.y), 0.0);
    return sum.rgb * 0.25;
}

@fragment
fn extract(in: Screen) -> @location(0) vec4f {
    let color = blurred(in.uv, 1.0);
    let peak = max(color.r, max(color.g, color.b));
    return vec4f(color * smoothstep(0.45, 1.8, peak), 1.0);
}

@fragment
fn blur(in: Screen) -> @location(0) vec4f {
    return vec4f(blurred(in.uv, 0.9), 1.0);
}

@fragment
fn tonemap(in: Screen) -> @location(0) vec4f {
    let scene = textureSampleLevel(source, bilinear, in.uv, 0.0).rgb;
    let color = scene + textureSampleLevel(bloom, bilinear, in.uv, 0.0).rgb * 0.3;
    // Bright colours bleed into the other channels and so burn out to white, as on film.
    let exposed = (color + dot(color, vec3f(0.02))) * 1.5;
    let curved = exposed * (exposed + 0.12) / (exposed * (exposed + 0.75) + 0.22);
    let off_center = in.uv - 0.5;
    let shown = curved * (1.0 - 0.55 * dot(off_center, off_center));
    if ENCODE_GAMMA {
        // Close to the sRGB curve, without `pow`.
        return vec4f(sqrt(shown) * 1.12 - shown * 0.12, 1.0);
    }
    return vec4f(shown, 1.0);
}
