#[derive(inspect_core::Inspect)]
#[inspect(display)]
struct A(u8);

fn main() {}
