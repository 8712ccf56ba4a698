//! The status of a batch: an error for each of its parts, within what clients take in a trailer.

use p4runtime_proto::google::rpc;
use p4runtime_proto::v1;
use prost::Message;
use prost_types::Any;
use tonic::{Code, Status};

use crate::error::{Error, Result};

/// What every client takes: 8 KB of trailers, less the message, in base64.
const SMALL_DETAILS: usize = 5000;
/// What the most generous take: 64 KB. A client that gets more than it takes learns nothing at all.
const LARGE_DETAILS: usize = 46_000;
/// A message is sent twice, and up to three times as long once it is escaped.
const LONGEST_MESSAGE: usize = 1500;

/// `part` is what the batch is made of.
pub(super) fn of_batch(part: &str, outcomes: &[Result<()>]) -> Result<(), Status> {
    let failures = outcomes.iter().enumerate().filter_map(|(at, outcome)| Some((at, outcome.as_ref().err()?)));
    let causes = failures.filter(|(_, error)| error.code != Code::Aborted);
    let Some((at, first)) = causes.clone().next() else { return Ok(()) };
    let (failed, all) = (causes.clone().count(), outcomes.len());
    let mut message = format!("{failed} of {all} {part}s failed; {part} {at}: {}", shorten(&first.message, 300));

    let details = |explained: usize| {
        let last_explained = causes.clone().nth(explained).map_or(usize::MAX, |(at, _)| at);
        let detail = |(at, outcome): (usize, &Result<()>)| match outcome {
            Ok(()) => pack(Code::Ok, ""),
            Err(error) if at >= last_explained || (error.code == Code::Aborted && explained < all) => {
                pack(error.code, "")
            }
            Err(error) => pack(error.code, shorten(&error.message, LONGEST_MESSAGE)),
        };
        outcomes.iter().enumerate().map(detail).collect::<Vec<_>>()
    };
    let size = |detail: &Any| detail.encoded_len() + 3;
    let fits = |details: &[Any], limit| details.iter().map(size).sum::<usize>() <= limit;
    let mut details = Some(details(all)).filter(|it| fits(it, SMALL_DETAILS)).unwrap_or_else(|| details(8));
    if !fits(&details, LARGE_DETAILS) {
        details.truncate((1..).take_while(|&count| fits(&details[..count], SMALL_DETAILS)).count());
        message += &format!(" (only the first {} outcomes fit in the details)", details.len());
    }
    let status = rpc::Status { code: Code::Unknown as i32, message: message.clone(), details };
    Err(Status::with_details(Code::Unknown, message, status.encode_to_vec().into()))
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        Self::new(error.code, shorten(&error.message, LONGEST_MESSAGE))
    }
}

fn pack(code: Code, message: &str) -> Any {
    let error = v1::Error { canonical_code: code as i32, message: message.into(), ..v1::Error::default() };
    Any { type_url: "type.googleapis.com/p4.v1.Error".into(), value: error.encode_to_vec() }
}

fn shorten(message: &str, longest: usize) -> &str {
    &message[..message.floor_char_boundary(longest)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::error;

    fn details(count: usize) -> (Status, Vec<v1::Error>) {
        let outcome =
            |at| if at % 2 == 0 { Ok(()) } else { Err(error!(AlreadyExists, "table `t`: {}", "x".repeat(60))) };
        let status = of_batch("update", &(0..count).map(outcome).collect::<Vec<_>>()).unwrap_err();
        let packed = rpc::Status::decode(status.details()).unwrap().details;
        (status, packed.iter().map(|any| v1::Error::decode(&any.value[..]).unwrap()).collect())
    }

    #[test]
    fn each_update_has_its_outcome_until_no_client_could_take_them() {
        let (_, few) = details(40);
        assert!(few.iter().enumerate().all(|(at, it)| (it.canonical_code == 0) == (at % 2 == 0)));
        assert!(few[39].message.starts_with("table `t`"));

        let (_, many) = details(1000);
        assert_eq!((many.len(), many[999].canonical_code, &*many[999].message), (1000, Code::AlreadyExists as i32, ""));
        assert!(many[1].message.starts_with("table `t`"));

        let (status, _) = details(100_000);
        assert!(
            status.details().len() < 6000 && status.message().starts_with("50000 of 100000 updates failed; update 1:")
        );
    }
}
