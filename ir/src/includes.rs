//! The P4 include files that are built into p4switch.

/// The text of the built-in file that `#include` knows as `name`.
pub fn builtin_include(name: &str) -> Option<&'static str> {
    match name {
        "core.p4" => Some(include_str!("../include/core.p4")),
        "v1model.p4" => Some(include_str!("../include/v1model.p4")),
        "psa.p4" => Some(include_str!("../include/psa.p4")),
        "bmv2/psa.p4" => Some(include_str!("../include/bmv2/psa.p4")),
        "rtc.p4" | "RTC.p4" => Some(include_str!("../include/rtc.p4")),
        "rtc_model.p4" => Some(include_str!("../include/rtc_model.p4")),
        _ => None,
    }
}
