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
    return with_font(corner, light(corner));
}

@fragment
fn shade_p3_encoded(corner: Corner) -> @location(0) vec4f {
    let light = light(corner) * TO_P3;
    let curved = 1.055 * pow(light, vec3f(1.0 / 2.4)) - 0.055;
    return with_font(corner, select(light * 12.92, curved, light > vec3f(0.0031308)));
}

@fragment
fn shade_p3_linear(corner: Corner) -> @location(0) vec4f {
    return with_font(corner, light(corner) * TO_P3);
}

// HDR10, by the curve of SMPTE ST 2084. White is BT.2408's 203 nits, of 10,000.
@fragment
fn shade_pq(corner: Corner) -> @location(0) vec4f {
    let y = pow(light(corner) * TO_BT2020 * 0.0203 + TINY, vec3f(0.1593017578));
    return with_font(corner, pow((0.8359375 + 18.8515625 * y) / (1.0 + 18.6875 * y), vec3f(78.84375)));
}

// Hybrid log-gamma, by the curves of BT.2100. White is the same 203 nits on a display of 1,000.
@fragment
fn shade_hlg(corner: Corner) -> @location(0) vec4f {
    let shown = light(corner) * TO_BT2020 * 0.203 + TINY;
    // The display will raise the luminance to the power of 1.2.
    let scene = shown * pow(dot(shown, vec3f(0.2627, 0.678, 0.0593)), 1.0 / 1.2 - 1.0);
    let bright = 0.17883277 * log(max(12.0 * scene - 0.28466892, vec3f(TINY))) + 0.55991073;
    return with_font(corner, select(sqrt(3.0 * scene), bright, scene > vec3f(1.0 / 12.0)));
}

// From linear sRGB. Each line is a row, so the colour goes on the left.
const TO_P3 = mat3x3f(
    0.822462, 0.177538, 0.0,
    0.033194, 0.966806, 0.0,
    0.017083, 0.072397, 0.910520,
);
const TO_BT2020 = mat3x3f(
    0.627404, 0.329283, 0.043313,
    0.069097, 0.919541, 0.011362,
    0.016391, 0.088013, 0.895595,
);
// Keeps black out of `pow` and `log`, which are not defined at zero.
const TINY = 1e-12;

fn light(corner: Corner) -> vec3f {
    let encoded = corner.color.rgb;
    let curved = pow((encoded + 0.055) / 1.055, vec3f(2.4));
    return select(encoded / 12.92, curved, encoded > vec3f(0.04045));
}

fn with_font(corner: Corner, color: vec3f) -> vec4f {
    return vec4f(color, corner.color.a) * textureSample(font, font_sampler, corner.uv);
}
