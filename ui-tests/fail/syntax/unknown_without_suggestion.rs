use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(deny_unknown_fields)]
struct State {
    a: u8,
}

fn main() {}
