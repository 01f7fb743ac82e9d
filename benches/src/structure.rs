//! Attaching, dropping and editing.

use inspect_core::prelude::*;

use crate::table::Table;
use crate::timing::nanos_each;

#[derive(Default, Inspect)]
struct Connection {
    requests: Counter,
    errors: Counter,
    bytes_in: Counter,
    bytes_out: Counter,
    in_flight: IntProperty,
    id: u64,
    port: u16,
    window: u32,
    rtt: f64,
    is_secure: bool,
}

macro_rules! wide {
    ($($field:ident)*) => {
        #[derive(Default, Inspect)]
        struct Wide { $($field: u64,)* }

        impl Wide {
            fn fill(&mut self, value: u64) {
                $(self.$field = value;)*
            }
        }
    };
}

wide!(a b c d e f g h i j k l m n o p q r s t);
const WIDE_FIELDS: f64 = 20.0;

pub fn run(table: &Table) {
    let (inspector, _directory) = crate::mapped();
    let root = inspector.root();
    let registry = prometheus::Registry::new();
    let register = nanos_each(|_| {
        let gauge = prometheus::IntGauge::new("passing", "help").unwrap();
        registry.register(Box::new(gauge.clone())).unwrap();
        registry.unregister(Box::new(gauge)).unwrap();
    });
    let attach_one = || nanos_each(|_| drop(IntProperty::new(1).attach_to(root, "passing")));
    table.time("attach and drop one property", attach_one(), &[("prometheus", register)]);
    let live: Vec<_> =
        (0..100_000).map(|n| IntProperty::new(0).attach_to(root, format!("live-{n}"))).collect();
    table.time("attach and drop one property, beside 100,000 others", attach_one(), &[]);
    drop(live);

    let attach_ten = || nanos_each(|_| drop(Connection::default().attach_to(root, "passing")));
    table.time("attach and drop a ten-field struct, the only one", attach_ten(), &[]);
    let _sibling = Connection::default().attach_to(root, "sibling");
    table.time("attach and drop a ten-field struct, beside another of its type", attach_ten(), &[]);

    let mut wide = Wide::default().attach_to(root, "wide");
    let one = nanos_each(|n| wide.edit().k = n as u64);
    table.time(
        "`edit` of a 20-field struct with one field changed, for each field",
        one / WIDE_FIELDS,
        &[],
    );
    let all = nanos_each(|n| wide.edit().fill(n as u64));
    table.time(
        "`edit` of a 20-field struct with all fields changed, for each field",
        all / WIDE_FIELDS,
        &[],
    );

    let (inspector, _directory) = crate::mapped();
    let _all: Vec<_> = (0..1000)
        .map(|n| [const { Counter::new() }; 100].attach_to(inspector.root(), format!("struct-{n}")))
        .collect();
    table.figure(
        "file for 1,000 structs of 100 counters",
        inspector.stats().size_bytes as f64 / 1e6,
        " MB",
        "",
    );
}
