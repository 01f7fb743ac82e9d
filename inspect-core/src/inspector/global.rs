//! The global inspector, and the environment that shapes it.

use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::builder::MAX_SIZE_RANGE;
use super::{Builder, Error, Inspector};
use crate::vmo::file::Access;
use crate::vmo::run_dir::RunDir;
use crate::writer::Destination;

static GLOBAL: OnceCell<Inspector> = OnceCell::new();

/// The inspector that [`attach`](crate::Attach::attach) uses, made on first use and published in
/// the run directory.
///
/// This cannot fail. With no usable directory the tree is kept in private memory, and
/// [`Inspector::setup_error`] says why.
///
/// | variable | effect |
/// |---|---|
/// | `INSPECT=off` | Keeps the tree in private memory. |
/// | `INSPECT_DIR` | The run directory, in place of `/dev/shm/inspect-UID`. |
/// | `INSPECT_MAX_SIZE` | The size limit, such as `64M`, in place of 16 MiB. |
/// | `INSPECT_GROUP_READ=on` | Lets the file's group read it. |
///
/// ```no_run
/// if let Some(error) = inspect_core::global().setup_error() {
///     eprintln!("not inspectable: {error}");
/// }
/// ```
pub fn global() -> &'static Inspector {
    GLOBAL.get_or_init(|| {
        let mut builder = Builder::default();
        let bad_variable = apply_environment(&mut builder).err();
        match builder.clone().build() {
            Ok(inspector) => inspector.with_setup_error(bad_variable.map(Arc::new)),
            Err(error) => builder.build_unpublished().with_setup_error(Some(Arc::new(error))),
        }
    })
}

/// Calls [`Inspector::snapshot_on_panic`] on the global inspector.
///
/// ```no_run
/// inspect_core::snapshot_on_panic();
/// ```
pub fn snapshot_on_panic() {
    global().snapshot_on_panic();
}

pub(super) fn install(mut builder: Builder) -> Result<&'static Inspector, Error> {
    let mut is_new = false;
    let inspector = GLOBAL.get_or_try_init(|| {
        is_new = true;
        apply_environment(&mut builder)?;
        builder.build()
    })?;
    if is_new { Ok(inspector) } else { Err(Error::GlobalExists) }
}

/// Applies every variable that makes sense, and reports the first that does not.
fn apply_environment(builder: &mut Builder) -> Result<(), Error> {
    const SWITCH: &str = "`on` or `off`";
    let is_on = variable("INSPECT", SWITCH, parse_switch);
    let group_read = variable("INSPECT_GROUP_READ", SWITCH, parse_switch);
    let max_size = variable("INSPECT_MAX_SIZE", "a size from 4K to 128M", parse_size);
    if let Ok(Some(false)) = is_on {
        builder.destination = Some(Destination::Private);
    }
    builder.destination.get_or_insert_with(|| Destination::RunDir(RunDir::current()));
    if let Ok(Some(true)) = group_read {
        builder.access.get_or_insert(Access::Group);
    }
    if let Ok(Some(bytes)) = max_size {
        builder.max_size.get_or_insert(bytes);
    }
    is_on.and(group_read).and(max_size).map(drop)
}

fn variable<T>(
    variable: &'static str,
    expected: &'static str,
    parse: fn(&str) -> Option<T>,
) -> Result<Option<T>, Error> {
    let Some(value) = std::env::var_os(variable).filter(|value| !value.is_empty()) else {
        return Ok(None);
    };
    let value = value.to_string_lossy().into_owned();
    parse(&value.trim().to_ascii_lowercase()).map(Some).ok_or(Error::Environment {
        variable,
        value,
        expected,
    })
}

fn parse_switch(text: &str) -> Option<bool> {
    match text {
        "on" | "1" | "true" | "yes" => Some(true),
        "off" | "0" | "false" | "no" => Some(false),
        _ => None,
    }
}

fn parse_size(text: &str) -> Option<usize> {
    let (digits, suffix) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit: usize = match suffix.trim_start() {
        "" | "b" => 1,
        "k" | "ki" | "kb" | "kib" => 1 << 10,
        "m" | "mi" | "mb" | "mib" => 1 << 20,
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?).filter(|bytes| MAX_SIZE_RANGE.contains(bytes))
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_take_the_usual_suffixes() {
        assert_eq!(
            ["8192", "64k", "64 mib", "128m"].map(parse_size),
            [8192, 64 << 10, 64 << 20, 128 << 20].map(Some)
        );
        assert_eq!(
            ["", "m", "1", "129m", "1g", "-4k", "99999999999999999999m"].map(parse_size),
            [None; 7]
        );
    }
}
