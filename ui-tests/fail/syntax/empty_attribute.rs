use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect]
    a: u8,
    #[inspect()]
    b: u8,
}

fn main() {}
