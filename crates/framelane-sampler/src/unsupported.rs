//! The sampler of a system on which there is none.

use framelane::probe::Probe;

use crate::Error;

pub enum Running {}

impl Running {
    pub fn start(_: &Probe) -> Result<Self, Error> {
        Err(Error::Unsupported)
    }
}
