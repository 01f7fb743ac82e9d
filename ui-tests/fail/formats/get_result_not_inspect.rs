#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(get = |it| it.chars())]
    a: String,
}

fn main() {}
