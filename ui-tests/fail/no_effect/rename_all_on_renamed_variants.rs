use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(rename_all = "lowercase")]
enum State {
    #[inspect(rename = "b")]
    A,
}

fn main() {}
