use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(bound = "T")]
struct State<T> {
    a: T,
}

fn main() {}
