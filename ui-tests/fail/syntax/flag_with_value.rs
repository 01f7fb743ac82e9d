use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(skip = true)]
    a: u8,
}

fn main() {}
