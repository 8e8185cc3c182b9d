#!/usr/bin/env bash
# The core's checks that need a build of their own: the model check of the per-thread buffer, and the
# look into a binary built without `enable`. With --long the model check tries far more orders,
# and the soaks follow: 100 million ranges, and about ten minutes each of sampling
# hostile threads and the demo.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

if [[ $# -gt 1 || ${1:---long} != --long ]]; then
    echo "usage: $0 [--long]" >&2
    exit 2
fi

model_check() {
    RUSTFLAGS="--cfg loom" cargo test --locked -p framelane --lib --target-dir target/loom "$@" record::model
}

cargo test --locked -p framelane --test compiled_out -- --ignored --nocapture
if [[ $# -eq 0 ]]; then
    LOOM_MAX_PREEMPTIONS=2 model_check
else
    model_check --release
    cargo test --locked --release -p framelane --test soak -- --ignored --nocapture
    FRAMELANE_SOAK_SECONDS=600 cargo test --locked --release -p framelane-sampler --test soak -- --nocapture
    FRAMELANE_SOAK_SECONDS=600 cargo test --locked --release -p framelane-sampler --test hosts soak -- --nocapture
    FRAMELANE_SOAK_FRAMES=20000 cargo test --locked --release --test sampler
fi
