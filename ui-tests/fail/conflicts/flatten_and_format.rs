use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(flatten, debug)]
    a: (u8, u8),
}

fn main() {}
