use inspect_core::{DoubleProperty, Sharded};

fn main() {
    let _load = Sharded::new(DoubleProperty::new(0.0));
}
