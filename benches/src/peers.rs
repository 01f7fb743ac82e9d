//! Set-up for the peers that need any. Each is then used through a handle, with no look-up.

use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};
use opentelemetry::metrics::{Meter, MeterProvider};
use opentelemetry_sdk::metrics::{ManualReader, SdkMeterProvider};

/// Without a reader, the SDK's instruments do nothing.
pub fn open_telemetry() -> (Meter, SdkMeterProvider) {
    let provider = SdkMeterProvider::builder().with_reader(ManualReader::builder().build()).build();
    (provider.meter("bench"), provider)
}

pub fn metrics_recorder(buckets: &[f64]) -> PrometheusRecorder {
    PrometheusBuilder::new().set_buckets(buckets).unwrap().build_recorder()
}

/// Times `$operation` on `$subject`, whose address the optimiser is not allowed to see through.
macro_rules! each {
    (|$name:ident = $subject:expr, $count:pat_param| $operation:expr) => {{
        let subject = &$subject;
        let $name = std::hint::black_box(subject);
        $crate::timing::nanos_each(move |$count| _ = $operation)
    }};
}

pub(crate) use each;
