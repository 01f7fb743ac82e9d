use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(transparent, rename_all = "UPPERCASE")]
struct State {
    #[inspect(rename = "b")]
    a: u8,
}

fn main() {}
