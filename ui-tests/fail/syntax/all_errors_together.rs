use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(tag = "kind")]
struct State {
    #[inspect(skpi)]
    a: u8,
    #[inspect(debug, display)]
    b: u8,
    #[inspect(rename = "a")]
    c: u8,
}

#[derive(Inspect)]
struct UsesState {
    state: State,
}

fn main() {}
