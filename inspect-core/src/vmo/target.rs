//! [`PublishTarget`], which says where a tree is published and puts its file there.
//!
//! Publishing has two steps, so that readers never see an incomplete file:
//! [`create`](PublishTarget::create) makes a hidden file, and once the writer has filled it,
//! [`make_visible`](PublishTarget::make_visible) gives it its name.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::cleanup;
use super::mapping::Mapping;
use super::run_dir::{self, RunDir};
use super::temp_file::TempFile;
use crate::platform::file::{self, Access};
use crate::platform::system;

/// Where a tree is stored.
#[derive(Clone, Debug)]
pub(crate) enum Destination {
    /// In anonymous memory, which other processes cannot read.
    Private,
    /// In a Linux memfd, which has no path of its own.
    Memfd,
    /// In a file at exactly this path.
    File(PathBuf),
    /// In a file with a generated name in this directory.
    RunDir(RunDir),
}

/// A destination, with the program name and the permissions for the file.
#[derive(Clone, Debug)]
pub(crate) struct PublishTarget {
    pub(crate) destination: Destination,
    pub(crate) program: String,
    pub(crate) access: Access,
}

impl PublishTarget {
    /// Returns this target, adjusted for a process that may have changed its user since it was
    /// chosen.
    pub(crate) fn for_present_user(&self) -> Self {
        let mut target = self.clone();
        if let Destination::RunDir(directory) = &mut target.destination {
            *directory = directory.for_present_user();
        }
        target
    }

    /// Fails with the reason if this platform does not support the destination.
    pub(crate) fn check_support(&self) -> io::Result<()> {
        let reason = match self.destination {
            Destination::Private => return Ok(()),
            _ if !system::HAS_FILES => {
                "this platform has no shared file, so the tree is in private memory"
            }
            Destination::Memfd if !system::HAS_MEMFD => {
                "only Linux has one, so the tree is in private memory"
            }
            _ => return Ok(()),
        };
        Err(io::Error::new(io::ErrorKind::Unsupported, reason))
    }

    /// Creates an empty file that no reader can find yet. Returns the file unless the destination
    /// is private, and its temporary name if it is in a directory.
    pub(crate) fn create(&self) -> io::Result<(Option<File>, Option<TempFile>)> {
        self.check_support()?;
        let directory = match &self.destination {
            Destination::Private => return Ok((None, None)),
            Destination::Memfd => {
                let name = run_dir::safe_program_name(&self.program) + run_dir::EXTENSION;
                let memfd = file::create_memfd(&name)?;
                file::take_liveness_lock(&memfd)?;
                return Ok((Some(memfd), None));
            }
            Destination::File(path) => path.parent().ok_or(io::ErrorKind::IsADirectory)?,
            Destination::RunDir(directory) => {
                directory.prepare(self.access)?;
                cleanup::enforce_caps(&directory.path);
                &directory.path
            }
        };
        let (temp_file, file) = TempFile::create(directory, self.access)?;
        Ok((Some(file), Some(temp_file)))
    }

    /// Publishes a complete file, and returns its path if it has one. In a run directory, the file
    /// reuses its `former` path if that is free.
    pub(crate) fn make_visible(
        &self,
        mapping: &mut Mapping,
        temp_file: Option<TempFile>,
        former: Option<&Path>,
    ) -> io::Result<Option<PathBuf>> {
        if temp_file.is_some() {
            mapping.memory().flush(mapping.len())?;
        }
        let path = match (&self.destination, temp_file) {
            (Destination::Memfd, _) => return file::seal(mapping.file()?).map(|()| None),
            (Destination::File(path), Some(temp_file)) => {
                temp_file.publish_over(path)?;
                path.clone()
            }
            (Destination::RunDir(directory), Some(temp_file)) => {
                match former.filter(|former| former.parent() == Some(&directory.path)) {
                    Some(former) if temp_file.publish_as(former).is_ok() => former.to_owned(),
                    _ => directory.publish(&temp_file, &self.program, false)?,
                }
            }
            _ => return Ok(None),
        };
        mapping.set_path(&path);
        Ok(Some(path))
    }

    /// Writes a snapshot taken at a panic to a file of its own. Does nothing unless the tree is
    /// published in a directory.
    pub(crate) fn save_panic(
        &self,
        snapshot: impl FnOnce() -> Option<Vec<u8>>,
    ) -> io::Result<Option<PathBuf>> {
        let directory = match &self.destination {
            Destination::Private | Destination::Memfd => return Ok(None),
            Destination::File(path) => RunDir::chosen(path.parent().unwrap_or(path)),
            Destination::RunDir(directory) => directory.for_present_user(),
        };
        self.check_support()?;
        let bytes = snapshot().ok_or(io::ErrorKind::TimedOut)?;
        directory.prepare(self.access)?;
        let (temp_file, file) = TempFile::create(&directory.path, self.access)?;
        file::write(&file, &bytes)?;
        // Closing releases the liveness lock, so that the file never looks like a running
        // program's.
        drop(file);
        let path = directory.publish(&temp_file, &self.program, true)?;
        cleanup::enforce_caps(&directory.path);
        Ok(Some(path))
    }
}
