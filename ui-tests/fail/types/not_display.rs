use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(display)]
    a: Vec<u8>,
}

fn main() {}
