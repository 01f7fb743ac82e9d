use inspect_core::Inspect;

#[derive(Inspect)]
enum State {
    #[inspect(flatten)]
    A,
}

fn main() {}
