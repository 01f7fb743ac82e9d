use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(rename_all = "camelCase")]
struct State {
    __: u8,
}

fn main() {}
