use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(transparent)]
struct State {
    a: u8,
    b: u8,
}

fn main() {}
