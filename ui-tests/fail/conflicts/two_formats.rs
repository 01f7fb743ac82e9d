use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(debug, display)]
    a: u8,
}

fn main() {}
