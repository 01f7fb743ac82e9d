#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(each(debug))]
    a: std::collections::BTreeMap<(u8, u8), u8>,
}

fn main() {}
