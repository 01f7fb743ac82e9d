#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(len)]
    port: u16,
}

fn main() {}
