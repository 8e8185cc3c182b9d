// The lit world: columns, crystals, sea and sky, embers, and the optional fog.

@group(1) @binding(0) var shadow_map: texture_depth_2d;
@group(1) @binding(1) var shadow_sampler: sampler_comparison;

// Lighting is worked out per vertex, and only the shadow per pixel.
struct Lit {
    @builtin(position) clip: vec4f,
    @location(0) shadow: vec3f,
    @location(1) unshadowed: vec3f,
    @location(2) sunlit: vec3f,
}

fn shadow_coordinates(world: vec3f) -> vec3f {
    let clip = view.shadow_from_world * vec4f(world, 1.0);
    return vec3f(clip.xy * vec2f(0.5, -0.5) + 0.5, clip.z);
}

fn sunlight(coordinates: vec3f) -> f32 {
    return textureSampleCompareLevel(shadow_map, shadow_sampler, coordinates.xy, coordinates.z);
}

fn light(world: vec3f, normal: vec3f, albedo: vec3f, emitted: vec3f) -> Lit {
    let ray = world - view.eye;
    let distance = length(ray);
    let direction = ray / distance;

    let to_fire = vec3f(0.0, 7.5, 0.0) - world;
    let fire_distance2 = dot(to_fire, to_fire);
    let fire_facing = saturate(dot(normal, to_fire) * inverseSqrt(fire_distance2));
    let fire = EMBER_COLOR * 230.0 * fire_facing / (12.0 + fire_distance2);
    let ambient = vec3f(0.11, 0.19, 0.42) * (0.75 + 0.4 * normal.y + 0.25 * normal.x);

    let glint = pow(saturate(dot(reflect(direction, normal), view.to_sun)), 10.0);
    let sun = SUN_COLOR * (albedo * saturate(dot(normal, view.to_sun)) * 1.5 + glint * 0.07);

    let clear = exp(-distance * distance * 0.000009);
    let haze = sky(vec3f(direction.x, 0.06, direction.z)) * (1.0 - clear);
    return Lit(
        view.clip_from_world * vec4f(world, 1.0),
        shadow_coordinates(world + normal * 0.2),
        (albedo * (ambient + fire) + emitted) * clear + haze,
        sun * clear,
    );
}

@fragment
fn lit(in: Lit) -> @location(0) vec4f {
    return vec4f(in.unshadowed + in.sunlit * sunlight(in.shadow), 1.0);
}

struct Vertex {
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
}

struct Column {
    // x, z, height, glow
    @location(2) shape: vec4f,
    // colour, and the height below which its neighbours hide it
    @location(3) color: vec4f,
}

// The mesh has a top and only three sides. This turns it, by sixths, so that they face `toward`.
fn turn_to_face(toward: vec2f) -> mat3x3f {
    let sixth = 1.0471976;
    let angle = round(atan2(toward.y, toward.x + 1e-6) / sixth) * sixth;
    let c = cos(angle);
    let s = sin(angle);
    return mat3x3f(c, 0.0, s, 0.0, 1.0, 0.0, -s, 0.0, c);
}

fn column_point(local: vec3f, column: Column) -> vec3f {
    let y = mix(column.color.w, column.shape.z, local.y);
    return vec3f(column.shape.x + local.x, y, column.shape.y + local.z);
}

@vertex
fn column(vertex: Vertex, column: Column) -> Lit {
    let turn = turn_to_face(view.eye.xz - column.shape.xy);
    let world = column_point(turn * vertex.position, column);
    let glow = column.shape.w;
    let tint = EMBER_COLOR * 6.0 * max(glow, 0.0) + vec3f(0.02, 0.9, 1.9) * max(-glow, 0.0);
    let emitted = tint * vertex.position.y * (0.3 + 0.7 * vertex.normal.y);
    let crevice = 0.3 + 0.7 * vertex.position.y;
    return light(world, turn * vertex.normal, column.color.rgb * crevice, emitted);
}

@vertex
fn column_shadow(vertex: Vertex, column: Column) -> @builtin(position) vec4f {
    let world = column_point(turn_to_face(view.to_sun.xz) * vertex.position, column);
    return view.shadow_from_world * vec4f(world, 1.0);
}

struct Crystal {
    // position, width
    @location(2) place: vec4f,
    // the long axis, whose length is the crystal's; turn about it
    @location(3) axis: vec4f,
    // colour, brightness of its own light
    @location(4) color: vec4f,
}

fn crystal_axes(crystal: Crystal) -> mat3x3f {
    let along = normalize(crystal.axis.xyz);
    let a = normalize(cross(along, vec3f(0.6, 0.013, 0.8)));
    let b = cross(a, along);
    let c = cos(crystal.axis.w);
    let s = sin(crystal.axis.w);
    return mat3x3f(a * c + b * s, along, b * c - a * s);
}

fn crystal_size(crystal: Crystal) -> vec3f {
    return vec3f(crystal.place.w, length(crystal.axis.xyz), crystal.place.w);
}

@vertex
fn crystal(vertex: Vertex, crystal: Crystal) -> Lit {
    let axes = crystal_axes(crystal);
    let size = crystal_size(crystal);
    let world = crystal.place.xyz + axes * (vertex.position * size);
    let normal = normalize(axes * (vertex.normal / size));
    let facet = 0.55 + 0.45 * dot(normal, normalize(view.up - view.right));
    let heart = 1.0 - 0.6 * abs(vertex.position.y);
    let emitted = crystal.color.rgb * crystal.color.a * facet * facet * heart;
    return light(world, normal, crystal.color.rgb * 0.5, emitted);
}

@vertex
fn crystal_shadow(vertex: Vertex, crystal: Crystal) -> @builtin(position) vec4f {
    let offset = crystal_axes(crystal) * (vertex.position * crystal_size(crystal));
    return view.shadow_from_world * vec4f(crystal.place.xyz + offset, 1.0);
}

struct Ray {
    @builtin(position) clip: vec4f,
    @location(0) direction: vec3f,
}

// One triangle over the whole view, at the far plane.
@vertex
fn far_plane(@builtin(vertex_index) index: u32) -> Ray {
    let clip = vec4f(vec2f(vec2u(index & 1u, index >> 1u)) * 4.0 - 1.0, 1.0, 1.0);
    let world = view.world_from_clip * vec4f(clip.xy, 0.0, 1.0);
    return Ray(clip, world.xyz / world.w - view.eye);
}

// A smooth wave of period 1, far cheaper than `sin` where there is no hardware for it.
fn wave(x: vec4f) -> vec4f {
    let t = abs(fract(x) * 2.0 - 1.0);
    return t * t * (6.0 - 4.0 * t) - 1.0;
}

@fragment
fn sea_and_sky(in: Ray) -> @location(0) vec4f {
    let ray = normalize(in.direction);
    let is_sea = ray.y < 0.0;
    let steepness = abs(ray.y);

    // Where the ray meets the sea, or else the layer of cloud.
    let distance = select(1.1, view.eye.y, is_sea) / (steepness + select(0.06, 0.0001, is_sea));
    let hit = select(vec2f(0.0), view.eye.xz, is_sea) + ray.xz * distance;
    let phase = hit.x * vec4f(0.11, -0.07, 0.23, 0.05) + hit.y * vec4f(0.17, 0.29, -0.13, 0.61);
    let pace = vec4f(0.21, 0.17, 0.29, 0.37) * select(0.03, 1.0, is_sea);
    let first = wave(phase + pace * view.time);
    let waves = wave(phase * 1.37 + first.yzwx * 0.22);

    let slope = (waves.xy + waves.zw * 0.7) * select(0.0, steepness * 0.13, is_sea);
    let seen = vec3f(ray.x + slope.x, steepness + slope.y, ray.z);
    // The disc is drawn lower than the light comes from, which would cast too long a shadow.
    let low_sun = normalize(view.to_sun * vec3f(1.0, 0.085, 1.0));
    let from_sun = seen - low_sun;
    let sun_distance2 = dot(from_sun, from_sun);
    var color = sky(seen) + SUN_COLOR * 0.0005 / (sun_distance2 + 0.003);

    if is_sea {
        let grazing = 1.0 - saturate(steepness + slope.y * 2.0);
        let grazing2 = grazing * grazing;
        let mirrored = 0.04 + 0.72 * grazing2 * grazing2 * grazing2;
        let glitter = saturate(waves.y * waves.z + waves.w * 0.4 - 0.35);
        let across = from_sun.x * from_sun.x + from_sun.z * from_sun.z;
        color = color * mirrored + vec3f(0.002, 0.012, 0.028)
            + SUN_COLOR * glitter * 0.0009 / (across + 0.0012);
    } else {
        let cloud = saturate(dot(waves, vec4f(0.45, 0.35, 0.2, 0.12))) * saturate(steepness * 18.0);
        color += (color.r * vec3f(0.8, 0.34, 0.2) + vec3f(0.03, 0.012, 0.02)) * cloud;
        color += SUN_COLOR * 0.9 * saturate((0.00055 - sun_distance2) * 16000.0);
    }
    return vec4f(color, 1.0);
}

struct Ember {
    @builtin(position) clip: vec4f,
    @location(0) color: vec3f,
}

// One point each: position and seconds left, velocity and seed.
@vertex
fn ember(@location(0) place: vec4f, @location(1) motion: vec4f) -> Ember {
    let clip = view.clip_from_world * vec4f(place.xyz, 1.0);
    let heat = saturate(place.w * 0.22);
    let color = mix(vec3f(1.0, 0.10, 0.03), vec3f(1.0, 0.42, 0.09), heat * heat) * heat;
    // A point is always one pixel, so its brightness stands in for its size.
    let pixel = view.pixel_size * clip.w;
    let area = min(0.007 / (pixel * pixel), 6.0) * (0.3 + 2.0 * motion.w * motion.w);
    return Ember(clip, color * area);
}

@fragment
fn glow(in: Ember) -> @location(0) vec4f {
    return vec4f(in.color, 0.0);
}

// Sunlit mist, marched through the shadow map. Its cost grows with `fog_steps`.
@fragment
fn fog(in: Ray) -> @location(0) vec4f {
    let ray = normalize(in.direction);
    let reach = min(110.0, view.eye.y / max(-ray.y, 0.001));
    let stride = reach / f32(view.fog_steps);
    let dither = fract(dot(in.clip.xy, vec2f(0.7548777, 0.5698403)));
    var scattered = 0.0;
    for (var step = 0u; step < view.fog_steps; step++) {
        let point = view.eye + ray * stride * (f32(step) + dither);
        let density = exp(-0.3 * point.y) * (1.0 + 0.5 * sin(point.x * 0.2 + view.time * 0.5));
        scattered += density * sunlight(shadow_coordinates(point));
    }
    let forward = 0.6 + 0.4 * dot(ray, view.to_sun);
    return vec4f(SUN_COLOR * scattered * stride * forward * 0.003, 0.0);
}
