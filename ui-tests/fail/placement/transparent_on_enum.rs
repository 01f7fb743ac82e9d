use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(transparent)]
enum State {
    A(u8),
}

fn main() {}
