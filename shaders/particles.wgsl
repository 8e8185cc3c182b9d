// Embers: thrown out of the crater, carried by the wind, bouncing on the moving columns.

struct Step {
    time: f32,
    seconds: f32,
    substeps: u32,
    grid: u32,
    // The distance between neighbouring columns in a row, and between rows.
    spacing: vec2f,
}

struct Particle {
    position: vec3f,
    life: f32,
    velocity: vec3f,
    seed: f32,
}

@group(0) @binding(0) var<uniform> step: Step;
@group(0) @binding(1) var<storage, read> heights: array<f32>;
@group(0) @binding(2) var<storage, read_write> particles: array<Particle>;

fn random(seed: u32) -> vec4f {
    var bits = vec4u(seed) * vec4u(0x9E3779B1u, 0x85EBCA77u, 0xC2B2AE3Du, 0x27D4EB2Fu);
    bits = (bits ^ (bits >> vec4u(15u))) * 0x2C1B3C6Du;
    bits = (bits ^ (bits >> vec4u(12u))) * 0x297A2D39u;
    return vec4f(bits >> vec4u(8u)) / 16777216.0;
}

fn ground(at: vec2f) -> f32 {
    let half = f32(step.grid) * 0.5;
    let row = u32(clamp(round(at.y / step.spacing.y + half), 0.0, f32(step.grid - 1u)));
    let shifted = at.x / step.spacing.x + half - 0.5 * f32(row & 1u);
    let column = u32(clamp(round(shifted), 0.0, f32(step.grid - 1u)));
    return max(heights[row * step.grid + column], 0.0);
}

fn wind(at: vec3f, time: f32) -> vec3f {
    let coarse = sin(at.yzx * 0.35 + time * 0.5) + cos(at.zxy * 0.27 - time * 0.4);
    let fine = sin(at.zxy * 1.1 + coarse);
    let swirl = vec3f(-at.z, 0.0, at.x) * 26.0 / (14.0 + dot(at.xz, at.xz));
    return (coarse + fine * 0.6) * vec3f(1.5, 0.9, 1.5) + swirl;
}

fn spawn(id: u32) -> Particle {
    let dice = random(id * 7919u + u32(step.time * 977.0) + 1u);
    let outward = vec3f(cos(dice.x * 6.2831853), 0.0, sin(dice.x * 6.2831853));
    let velocity = outward * (0.5 + 7.0 * dice.y * dice.y) + vec3f(0.0, 3.0 + 7.0 * dice.z, 0.0);
    return Particle(outward * 1.6 + vec3f(0.0, 4.2, 0.0), 2.0 + 5.0 * dice.w, velocity, dice.y);
}

@compute @workgroup_size(64)
fn simulate(@builtin(global_invocation_id) invocation: vec3u) {
    let id = invocation.x;
    if id >= arrayLength(&particles) {
        return;
    }
    var particle = particles[id];
    var seconds = step.seconds;
    if particle.life <= 0.0 {
        // An untouched buffer is all zeros. Those start part-way through life, not in one burst.
        let untouched = all(particle.position == vec3f(0.0));
        particle = spawn(id);
        seconds = select(seconds, particle.life * random(id + 1u).w, untouched);
    }
    let dt = seconds / f32(step.substeps);
    for (var substep = 0u; substep < step.substeps; substep++) {
        let drag = (wind(particle.position, step.time) - particle.velocity) * 0.8;
        particle.velocity += (drag - vec3f(0.0, 1.7, 0.0)) * dt;
        particle.position += particle.velocity * dt;
        let floor = ground(particle.position.xz) + 0.05;
        if particle.position.y < floor {
            particle.position.y = floor;
            particle.velocity.y = abs(particle.velocity.y) * 0.6;
        }
    }
    particle.life -= seconds;
    particles[id] = particle;
}
