use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(default)]
enum State {
    A,
}

fn main() {}
