use inspect_core::Inspect;

#[derive(Inspect)]
enum State {
    #[inspect(skip, rename = "B")]
    A(#[inspect(debug)] u8),
}

fn main() {}
