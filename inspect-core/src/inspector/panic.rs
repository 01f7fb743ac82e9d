//! Saves trees when a thread panics.

use std::io;
use std::os::unix::fs::FileExt;
use std::panic::PanicHookInfo;
use std::sync::{Arc, Once, Weak};

use crate::format::append;
use crate::lock::Lock;
use crate::vmo::cleanup;
use crate::vmo::file::{self, Draft};
use crate::vmo::run_dir::RunDir;
use crate::writer::{Destination, Writer};

const MAX_MESSAGE_BYTES: usize = 16 << 10;

static WATCHED: Lock<Vec<Weak<Writer>>> = Lock::new(Vec::new());

pub(super) fn watch(writer: &Arc<Writer>) {
    static HOOK: Once = Once::new();
    // Setting a hook during a panic would abort.
    if !std::thread::panicking() {
        HOOK.call_once(|| {
            let previous = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |info| {
                let writers: Vec<_> = WATCHED
                    .lock()
                    .iter()
                    .flat_map(|all| all.iter().filter_map(Weak::upgrade))
                    .collect();
                for writer in writers {
                    // There is nobody to tell, and the panic itself must still be reported.
                    let _ = save(&writer, info);
                }
                previous(info);
            }));
        });
    }
    if let Some(mut watched) = WATCHED.lock() {
        watched.retain(|other| other.strong_count() > 0 && other.as_ptr() != Arc::as_ptr(writer));
        watched.push(Arc::downgrade(writer));
    }
}

fn save(writer: &Writer, info: &PanicHookInfo<'_>) -> io::Result<()> {
    let home = writer.home();
    let directory = match &home.destination {
        Destination::Private | Destination::Memfd => return Ok(()),
        Destination::File(path) => RunDir::chosen(path.parent().unwrap_or(path)),
        Destination::RunDir(directory) => directory.clone(),
    };
    let mut bytes = writer.try_copy().ok_or(io::ErrorKind::TimedOut)?;
    let message = info.payload_as_str().unwrap_or("(not a string)");
    let location = info.location().map(ToString::to_string).unwrap_or_default();
    let thread = std::thread::current();
    let details = [
        ("message", &message[..message.floor_char_boundary(MAX_MESSAGE_BYTES)]),
        ("location", &location),
        ("thread", thread.name().unwrap_or("(unnamed)")),
    ];
    append::node_of_strings(&mut bytes, "panic", &details);
    append::freeze(&mut bytes);

    directory.prepare(home.access)?;
    let (draft, file) = Draft::create(&directory.path, home.access)?;
    file::allocate(&file, 0..bytes.len() as u64)?;
    file.write_all_at(&bytes, 0)?;
    // Closed first, so that it never looks like a running program's.
    drop(file);
    directory.publish(&draft, &home.program, true)?;
    cleanup::enforce_caps(&directory.path);
    Ok(())
}
