//! Rulers: measured spans that stay fixed in time.

use framelane::{Nanos, Span};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ruler {
    pub name: char,
    /// In either order, so that one end can be dragged past the other.
    pub ends: [Nanos; 2],
}

impl Ruler {
    pub fn span(&self) -> Span {
        let [a, b] = self.ends;
        Span::new(a.min(b), a.max(b))
    }
}

/// The rulers, with the one last touched at the end.
#[derive(Debug, Default)]
pub struct Rulers(Vec<Ruler>);

impl Rulers {
    pub fn all(&self) -> &[Ruler] {
        &self.0
    }

    pub fn active(&self) -> Option<&Ruler> {
        self.0.last()
    }

    /// Adds an empty ruler. Past Z, the one least recently touched gives up its letter.
    pub fn add(&mut self, at: Nanos) {
        let free = ('A'..='Z').find(|&name| self.0.iter().all(|ruler| ruler.name != name));
        let name = free.unwrap_or_else(|| self.0.remove(0).name);
        self.0.push(Ruler {
            name,
            ends: [at; 2],
        });
    }

    pub fn activate(&mut self, name: char) {
        self.0.sort_by_key(|ruler| ruler.name == name);
    }

    pub fn move_active_end(&mut self, end: usize, to: Nanos) {
        if let Some(ruler) = self.0.last_mut() {
            ruler.ends[end] = to;
        }
    }

    pub fn remove_active(&mut self) {
        self.0.pop();
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
