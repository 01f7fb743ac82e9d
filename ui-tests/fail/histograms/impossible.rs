use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(default)]
struct State {
    #[inspect(linear(floor = 0, step = 0, buckets = 251))]
    a: inspect_core::Histogram<inspect_core::Linear>,
    #[inspect(exponential(floor = 0, step = -1, multiplier = 1, buckets = 0))]
    b: inspect_core::Histogram<inspect_core::Exponential>,
}

fn main() {}
