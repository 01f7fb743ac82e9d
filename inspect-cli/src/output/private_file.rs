//! Writes saved copies and reports, which may hold sensitive values.

use std::io::Write;
use std::path::Path;

use anyhow::ensure;
use inspect_core::reader::Program;

/// Writes a file atomically, readable only by its owner. A file that has contents is replaced only
/// with `force`, and a running program's file never is.
pub fn write(path: &Path, bytes: &[u8], force: bool) -> anyhow::Result<()> {
    if let Ok(existing) = path.symlink_metadata() {
        ensure!(
            existing.is_file(),
            "the path is not a regular file; choose another path, or give - for standard output"
        );
        ensure!(!Program::at(path).is_live(), "a program is writing to it; choose another path");
        ensure!(force || existing.len() == 0, "the file exists; --force replaces it");
    }
    let mut temp_file =
        tempfile::NamedTempFile::new_in(std::path::absolute(path)?.parent().unwrap_or(path))?;
    temp_file.write_all(bytes)?;
    temp_file.persist(path).map_err(|error| error.error)?;
    Ok(())
}
