//! A pool of buffers, whose state an application can show if it turns on the `inspect` feature.

mod stats;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

/// Lends buffers, and keeps those that come back. Clones share them.
#[derive(Clone, Default)]
#[cfg_attr(feature = "inspect", derive(inspect_core::Inspect))]
pub struct Pool(Arc<State>);

#[derive(Default)]
#[cfg_attr(feature = "inspect", derive(inspect_core::Inspect))]
struct State {
    /// Buffers that wait to be lent.
    #[cfg_attr(feature = "inspect", inspect(len))]
    idle: Mutex<Vec<Vec<u8>>>,
    /// How often no buffer was waiting.
    #[cfg_attr(feature = "inspect", inspect(counter))]
    misses: AtomicU64,
    /// The sizes that were asked for.
    sizes: stats::Sizes,
}

impl Pool {
    /// A buffer of `len` zeros.
    pub fn take(&self, len: usize) -> Vec<u8> {
        self.0.sizes.record(len as u64);
        let mut buffer = self.0.idle.lock().unwrap().pop().unwrap_or_else(|| {
            self.0.misses.fetch_add(1, Ordering::Relaxed);
            Vec::new()
        });
        buffer.resize(len, 0);
        buffer
    }

    /// Takes a buffer back.
    pub fn give_back(&self, mut buffer: Vec<u8>) {
        buffer.clear();
        self.0.idle.lock().unwrap().push(buffer);
    }

    /// Shows the pool under `parent`, until the result is dropped.
    #[cfg(feature = "inspect")]
    pub fn inspect(&self, parent: &inspect_core::Node, name: &str) -> inspect_core::Live<Self> {
        inspect_core::Attach::attach_live_to(self.clone(), parent, name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_is_lent_again() {
        let pool = Pool::default();
        pool.give_back(pool.take(100));
        assert!(pool.take(1).capacity() >= 100);
    }

    #[cfg(feature = "inspect")]
    #[test]
    fn the_application_chooses_the_place() {
        let (inspector, pool) = (inspect_core::Inspector::new(), Pool::default());
        let _shown = pool.inspect(inspector.root(), "buffers");
        pool.give_back(pool.take(100));
        inspect_core::assert_tree!(inspector, { buffers: { idle: 1, misses: 1, sizes: _ } });
    }
}
