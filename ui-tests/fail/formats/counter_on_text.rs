#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(counter)]
    name: String,
}

fn main() {}
