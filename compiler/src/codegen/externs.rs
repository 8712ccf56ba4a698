//! What the architectures' hashes, checksums, meters and packet paths come down to.

use super::{Codegen, Place, Tree, Value};
use p4switch_ir::arch::v1model::Requests;
use p4switch_ir::{Algorithm, BinaryOp, Bits, Calculation, CalculationId, Expr, ExprKind, FieldId, MeterId, Op, Piece};

/// The algorithm that BMv2, v1model or PSA knows as `name`.
pub(crate) fn algorithm_named(name: &str) -> Option<Algorithm> {
    Some(match name.to_ascii_lowercase().as_str() {
        "crc16" | "target_default" => Algorithm::Crc16,
        "crc16_custom" => Algorithm::Crc16Custom,
        "crcccitt" => Algorithm::CrcCcitt,
        "crc32" => Algorithm::Crc32,
        "crc32_custom" => Algorithm::Crc32Custom,
        "csum16" | "cksum16" | "ones_complement16" => Algorithm::Csum16,
        "xor16" => Algorithm::Xor16,
        "identity" => Algorithm::Identity,
        "random" => Algorithm::Random,
        _ => return None,
    })
}

/// A path that v1model sends a packet on when ingress or egress ends.
pub(crate) enum Redirect {
    Clone { session: Expr },
    Resubmit,
    Recirculate,
}

/// PSA's `InternetChecksum`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InternetChecksum {
    /// The one's complement sum so far.
    pub sum: FieldId,
    calculation: CalculationId,
}

impl Codegen {
    pub fn calculation(&mut self, name: impl Into<String>, algorithm: Algorithm) -> CalculationId {
        self.program.calculations.push(Calculation { name: name.into(), algorithm })
    }

    /// A hash's input. Invalid headers are left out; with `skip_invalid_fields`, as in v1model, so are their fields.
    pub fn pieces(&self, data: &Value, skip_invalid_fields: bool) -> Vec<Piece> {
        let present = |value: &Expr| match value.as_field().and_then(|field| self.validity_of(field)) {
            Some(valid) if skip_invalid_fields && value.as_field() != Some(valid) => self.get(valid),
            _ => true.into(),
        };
        match data {
            Tree::Scalar(value) => vec![Piece { value: value.clone(), when: present(value), length: None }],
            Tree::Varbit { bits, length } => {
                vec![Piece { value: bits.clone(), when: present(bits), length: Some(length.clone()) }]
            }
            Tree::Header { valid, members } => {
                let pieces = members.iter().flat_map(|member| self.pieces(member, false));
                pieces.map(|piece| Piece { when: valid.clone(), ..piece }).collect()
            }
            _ => data.members().iter().flat_map(|member| self.pieces(member, skip_invalid_fields)).collect(),
        }
    }

    /// The input of a PSA hash, which psa_switch pads to whole bytes at its start.
    pub fn psa_pieces(&self, data: &Value) -> Vec<Piece> {
        let pieces = self.pieces(data, false);
        let padding = padding(&pieces, 8);
        padding.into_iter().chain(pieces).collect()
    }

    /// The hash, as wide as its algorithm makes it.
    pub fn hash(&mut self, calculation: CalculationId, data: Vec<Piece>, payload: bool) -> Expr {
        self.work += data.len();
        let width = match self.program.calculations[calculation].algorithm {
            Algorithm::Crc32 | Algorithm::Crc32Custom => 32,
            Algorithm::Identity | Algorithm::Random => 64,
            _ => 16,
        };
        self.compute("hash", width, |into| Op::Hash { into, calculation, data, payload })
    }

    /// `base + hash % count` in `width` bits, or `base` if `count` is 0.
    pub fn scale_hash(&mut self, hash: Expr, base: Expr, count: Expr, width: u32) -> Expr {
        let offset = match count.as_const().map(Bits::unsigned) {
            Some(count) if count.bits() > hash.width.into() => hash,
            Some(count) if count.count_ones() == 1 => hash.slice(0, count.bits() as u32 - 1),
            Some(count) => hash.clone().binary(BinaryOp::Rem, Bits::new(hash.width, count.clone()).into()),
            None => {
                let common = hash.width.max(count.width);
                hash.resize(common, false).binary(BinaryOp::Rem, count.resize(common, false))
            }
        };
        offset.resize(width, false).binary(BinaryOp::Add, base.resize(width, false))
    }

    /// v1model's `update_checksum`.
    pub fn update_checksum(&mut self, condition: Expr, sum: Checksum, target: &Place) {
        let Checksum { calculation, data, payload } = sum.given(&condition);
        let width = self.read(target).packed().width.min(64);
        self.when(condition, |code| {
            code.write_with(target, width, |code, into| code.body.push(Op::Hash { into, calculation, data, payload }));
        });
    }

    /// v1model's `verify_checksum`. As in BMv2, a checksum in an invalid header is not checked.
    pub fn verify_checksum(&mut self, mut condition: Expr, sum: Checksum, expected: Expr, error: FieldId) {
        if let Some(valid) = expected.as_field().and_then(|field| self.validity_of(field))
            && !implies(&condition, &self.get(valid))
        {
            condition = self.get(valid).and(condition);
        }
        let Checksum { calculation, data, payload } = sum.given(&condition);
        self.when(condition, |code| {
            let found = code.hash(calculation, data, payload);
            let width = found.width.max(expected.width);
            let differs = !found.resize(width, false).equals(expected.resize(width, false));
            code.set(error, code.get(error).or(differs.resize(code.width(error), false)));
        });
    }

    pub fn internet_checksum(&mut self, name: &str) -> InternetChecksum {
        InternetChecksum { sum: self.field(name, 16), calculation: self.calculation(name, Algorithm::Csum16) }
    }

    /// Adds the 16-bit words of `data` to the sum, or takes them away. A last part of a word is padded with zeros.
    pub fn add_to_checksum(&mut self, checksum: InternetChecksum, data: &Value, subtract: bool) {
        let mut pieces = self.pieces(data, false);
        if subtract {
            pieces.extend(padding(&pieces, 16));
            pieces.iter_mut().for_each(|piece| piece.value = !piece.value.take());
        }
        pieces.insert(0, Piece::whole(self.get(checksum.sum)));
        let complement = self.hash(checksum.calculation, pieces, false);
        self.set(checksum.sum, !complement);
    }

    /// Runs a meter with PSA's colours, which count red, green, yellow. An index beyond it gives green.
    pub fn psa_meter(&mut self, meter: MeterId, index: Expr, bytes: Expr, color: Option<Expr>) -> Expr {
        let number = |value| Expr::number(2, value);
        let color = color.map_or(number(0), |color| {
            let color = self.share(color.resize(2, false));
            color.clone().is(0).mux(number(2), color.binary(BinaryOp::Sub, number(1)))
        });
        let into = self.field("color", 2);
        self.set_number(into, 0);
        self.body.push(Op::Meter { into, meter, index, bytes, color });
        self.get(into).is(2).mux(number(0), self.get(into).binary(BinaryOp::Add, number(1)))
    }

    /// A random number from `low` to `high`, whose width is at most 64.
    pub fn random(&mut self, low: Expr, high: Expr) -> Expr {
        self.compute("random", low.width, |into| Op::Random { into, low, high })
    }

    /// Asks for a packet path. `list` is what [`p4switch_ir::arch::v1model::V1Model::field_lists`] describes.
    pub fn redirect(&mut self, requests: &Requests, path: Redirect, list: usize) {
        let (wanted, preserved) = match path {
            Redirect::Clone { session } => {
                self.set(requests.clone_session, session);
                (requests.clone, requests.clone_list)
            }
            Redirect::Resubmit => (requests.resubmit, requests.resubmit_list),
            Redirect::Recirculate => (requests.recirculate, requests.recirculate_list),
        };
        self.set_number(wanted, 1);
        self.set_number(preserved, list as u64);
    }

    /// Of several calls, the shortest length wins.
    pub fn truncate(&mut self, requests: &Requests, length: Expr) {
        let before = self.get(requests.truncate_length);
        let is_longer = before.clone().compare(p4switch_ir::CompareOp::Lt, length.clone());
        self.set(requests.truncate_length, self.get(requests.truncate).and(is_longer).mux(before, length));
        self.set_number(requests.truncate, 1);
    }
}

/// What a v1model checksum covers.
#[derive(Clone)]
pub(crate) struct Checksum {
    pub calculation: CalculationId,
    pub data: Vec<Piece>,
    pub payload: bool,
}

impl Checksum {
    /// Without the tests that `condition` has made already.
    fn given(mut self, condition: &Expr) -> Self {
        self.data.iter_mut().filter(|piece| implies(condition, &piece.when)).for_each(|piece| piece.when = true.into());
        self
    }
}

fn implies(condition: &Expr, fact: &Expr) -> bool {
    match &condition.kind {
        ExprKind::Binary(BinaryOp::And, a, b) => implies(a, fact) || implies(b, fact),
        _ => condition == fact,
    }
}

/// The zeros that bring the pieces of fixed length to a multiple of `unit` bits.
fn padding(pieces: &[Piece], unit: u32) -> Option<Piece> {
    let fixed = pieces.iter().filter(|piece| piece.length.is_none());
    let spare = fixed.fold(0, |spare, piece| (spare + piece.value.width) % unit);
    (spare > 0).then(|| Piece::whole(Expr::number(unit - spare, 0)))
}
