// Draws the overlay's triangles. Positions are in the target's pixels, and colours are sRGB.

// The size of the target is in xy. WebGL 2 wants uniforms in 16 bytes.
@group(0) @binding(0) var<uniform> view: vec4f;
@group(0) @binding(1) var font: texture_2d<f32>;
@group(0) @binding(2) var font_sampler: sampler;

struct Corner {
    @builtin(position) position: vec4f,
    @location(0) uv: vec2f,
    @location(1) color: vec4f,
}

@vertex
fn place(@location(0) pixel: vec2f, @location(1) uv: vec2f, @location(2) color: vec4f) -> Corner {
    let clip = pixel * (vec2f(2.0, -2.0) / view.xy) + vec2f(-1.0, 1.0);
    return Corner(vec4f(clip, 0.0, 1.0), uv, color);
}

// For a target that stores what it is given.
@fragment
fn shade_encoded(corner: Corner) -> @location(0) vec4f {
    return corner.color * textureSample(font, font_sampler, corner.uv);
}

// For an sRGB or floating-point target, which is given linear light.
@fragment
fn shade_linear(corner: Corner) -> @location(0) vec4f {
    let encoded = corner.color.rgb;
    let curved = pow((encoded + 0.055) / 1.055, vec3f(2.4));
    let light = select(encoded / 12.92, curved, encoded > vec3f(0.04045));
    return vec4f(light, corner.color.a) * textureSample(font, font_sampler, corner.uv);
}
