use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(flatten)]
    a: u8,
}

fn main() {}
