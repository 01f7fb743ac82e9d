use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(rename_all = "lowercase")]
enum State {
    Ab,
    AB,
}

fn main() {}
