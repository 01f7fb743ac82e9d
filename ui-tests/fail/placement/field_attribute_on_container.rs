use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(skip)]
struct State {
    a: u8,
}

fn main() {}
