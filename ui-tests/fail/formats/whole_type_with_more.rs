#[derive(inspect_core::Inspect)]
#[inspect(debug, display, rename_all = "kebab-case")]
struct A {
    #[inspect(skip)]
    a: u8,
}

fn main() {}
