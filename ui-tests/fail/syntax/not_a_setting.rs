use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect("name")]
    a: u8,
}

fn main() {}
