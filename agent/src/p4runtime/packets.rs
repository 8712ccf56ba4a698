//! Packets to and from the controller, whose metadata travels as a header in front of the frame.

use p4runtime_proto::v1::{PacketIn, PacketMetadata, PacketOut};
use p4switch_ir::Bits;

use super::bytes::{self, Scalar};
use super::schema::Schema;
use crate::error::Result;
use crate::values;

impl Schema {
    /// `None` if the frame is shorter than the header.
    pub fn packet_in(&self, mut frame: Vec<u8>) -> Option<PacketIn> {
        let fields = &self.packet_in;
        let header = Bits::from_be_bytes(frame.get(..header_bits(fields).div_ceil(8) as usize)?);
        frame.drain(..header.width() as usize / 8);
        let metadata = values::split(&header, fields.iter().map(|field| field.width)).zip(fields);
        let metadata =
            metadata.map(|(value, field)| PacketMetadata { metadata_id: field.id, value: field.encode(&value) });
        Some(PacketIn { payload: frame, metadata: metadata.collect() })
    }

    /// A field that is left out is 0, as in BMv2: clients leave out padding.
    pub fn frame_of(&self, packet: &PacketOut) -> Result<Vec<u8>> {
        let given = packet.metadata.iter().map(|it| (it.metadata_id, &it.value[..]));
        let absent = self.packet_out.iter().filter(|field| packet.metadata.iter().all(|it| it.metadata_id != field.id));
        let zeros = absent.map(|field| (field.id, if field.is_text { &b"0"[..] } else { &[0] }));
        let header = values::join(&bytes::decode_all("metadata field", &self.packet_out, given.chain(zeros))?);
        let padding = Bits::zero(header.width().next_multiple_of(8) - header.width());
        Ok([&header.concat(&padding).to_be_bytes()[..], &packet.payload].concat())
    }
}

fn header_bits(fields: &[Scalar]) -> u32 {
    fields.iter().map(|field| field.width).sum()
}
