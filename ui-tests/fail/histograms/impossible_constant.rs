static LATENCY: inspect_core::Histogram<inspect_core::Linear> = inspect_core::Histogram::linear(0, 0, 10);

fn main() {}
