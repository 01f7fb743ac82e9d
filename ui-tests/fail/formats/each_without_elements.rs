#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(each(debug))]
    port: u16,
}

fn main() {}
