//! Creates a [`Writer`] and its file, and moves an existing tree to a new file.
//!
//! Both happen under the [`WriterRegistry`] lock, so that the child of a fork never inherits a half-made
//! file.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::heap::allocator::Heap;
use super::heap::blocks::blocks_of;
use super::locking::Writer;
use crate::concurrency::remap;
use crate::format::ending::Ending;
use crate::format::{BlockType, WORD_BYTES, pack};
use crate::platform::memory::Memory;
use crate::platform::{file, process, stopwatch};
use crate::vmo::mapping::Mapping;
use crate::vmo::target::{Destination, PublishTarget};
use crate::writer::fork::registry::WriterRegistry;
use crate::writer::tree::state::Tree;

impl WriterRegistry {
    /// Creates a writer whose file readers can find at `publish_target`.
    pub(crate) fn publish(
        &mut self,
        publish_target: &PublishTarget,
        max_bytes: usize,
    ) -> io::Result<Arc<Writer>> {
        let (file, temp_file) = publish_target.create()?;
        self.create(publish_target, Mapping::new(file, max_bytes)?, |mapping| {
            publish_target.make_visible(mapping, temp_file, None)
        })
    }

    /// Creates a writer in private memory. [`Writer::republish`] can move it to a file later.
    pub(crate) fn keep_private(
        &mut self,
        publish_target: &PublishTarget,
        max_bytes: usize,
    ) -> io::Result<Arc<Writer>> {
        self.create(publish_target, Mapping::new(None, max_bytes)?, |_| Ok(None))
    }

    fn create(
        &mut self,
        publish_target: &PublishTarget,
        mapping: Mapping,
        make_visible: impl FnOnce(&mut Mapping) -> io::Result<Option<PathBuf>>,
    ) -> io::Result<Arc<Writer>> {
        stopwatch::calibrate();
        let mut tree = Tree::new(Heap::new(mapping)?);
        let is_private = matches!(publish_target.destination, Destination::Private);
        let blocks = tree
            .add_inspect_node(&publish_target.program, is_private)
            .ok_or(io::ErrorKind::StorageFull)?;
        let writer = Arc::new(Writer::new(tree, &blocks, publish_target.clone()));
        // Releasing the lock completes the first change, which must happen before readers can find the
        // file.
        drop(writer.lock());
        writer.paths.push(make_visible(&mut writer.lock().tree.heap.pages.mapping)?);
        self.add(&writer);
        Ok(writer)
    }
}

impl Writer {
    pub(crate) fn open_read_only(&self) -> io::Result<File> {
        self.lock().tree.heap.pages.mapping.open_read_only()
    }

    /// Publishes the process's worker number, or zero for none, and whether another process of the same
    /// program has the same pid.
    pub(crate) fn set_worker(&self, number: u32, shares_pid: bool) {
        let pages = &mut self.lock().tree.heap.pages;
        pages.store(self.own_blocks.shares_pid, 1, shares_pid.into());
        pages.store(self.own_blocks.worker, 1, number.into());
    }

    /// Moves the tree to a new file at `publish_target`, unless readers can already find the current
    /// file. Returns whether the tree moved.
    pub(crate) fn republish(&self, publish_target: &PublishTarget) -> io::Result<bool> {
        let is_done = || match self.lock() {
            state if state.is_disabled => {
                let reason = "there was no memory to copy the tree at fork";
                Err(io::Error::new(io::ErrorKind::OutOfMemory, reason))
            }
            state => Ok(state.tree.heap.pages.mapping.is_in_place()),
        };
        if is_done()? {
            return Ok(false);
        }
        let _registry = WriterRegistry::lock();
        if is_done()? {
            return Ok(false);
        }
        let (Some(file), temp_file) = publish_target.create()? else { return Ok(false) };
        let mut state = self.lock();
        move_contents(&mut state.tree.heap.pages.mapping, file)?;
        state.tree.heap.pages.store(self.own_blocks.process_id, 1, process::id().into());
        state.tree.heap.pages.store(self.own_blocks.worker, 1, 0);
        if let Some(block) = self.own_blocks.start_ticks {
            state.tree.heap.pages.store(block, 1, process::start_ticks().unwrap_or(0));
        }
        // `Killed` is the initial state: it stands until the program records how it ended.
        self.exit_record.end(Ending::Killed);
        state.finish();
        self.paths.push(publish_target.make_visible(
            &mut state.tree.heap.pages.mapping,
            temp_file,
            self.path(),
        )?);
        Ok(true)
    }
}

/// Copies the mapping's contents to `file`, and maps `file` at the same address.
///
/// Numeric wrappers store without a lock and cannot be paused, so the updates that reach the old memory
/// after the copy are merged in afterwards.
fn move_contents(mapping: &mut Mapping, file: File) -> io::Result<()> {
    let _pending_remap = remap::PendingRemap::begin();
    let copied = mapping.to_bytes();
    let old = mapping.alias().ok();
    file::write(&file, &copied)?;
    remap::during(|| {
        mapping.move_to(file)?;
        if let Some(old) = &old {
            merge_late_updates(&copied, old, mapping.memory());
        }
        Ok(())
    })
}

/// Applies to `new` every update that `old` has received since `copied` was taken from it.
fn merge_late_updates(copied: &[u8], old: &Memory, new: &Memory) {
    for (block, end, number_type) in blocks_of(copied) {
        for at in block + 1..end {
            let (before, after) = (pack(&copied[at * WORD_BYTES..]), old.words()[at].load(Relaxed));
            if before != after {
                let merge = |now| Some(merge(number_type, before, after, now));
                let _ = new.words()[at].fetch_update(Relaxed, Relaxed, merge);
            }
        }
    }
}

/// Returns the merged value of a word that went from `before` to `after` in the old memory, and from
/// `before` to `now` in the new. If both changed, numbers get both differences and other words keep
/// `now`.
fn merge(number_type: Option<BlockType>, before: u64, after: u64, now: u64) -> u64 {
    let double = f64::from_bits;
    match number_type {
        _ if now == before => after,
        Some(BlockType::Int | BlockType::Uint) => now.wrapping_add(after.wrapping_sub(before)),
        Some(BlockType::Double) if (double(after) - double(before)).is_finite() => {
            (double(now) + (double(after) - double(before))).to_bits()
        }
        _ => now,
    }
}
