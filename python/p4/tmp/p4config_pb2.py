"""`P4DeviceConfig`, the wrapper that the tutorials put around a compiled program.

It is built when imported, since generated code works with only a few versions of protobuf.
"""

from google.protobuf import descriptor_pb2, message_factory, text_format

_FILE = """
name: "p4/tmp/p4config.proto" package: "p4.tmp" syntax: "proto3"
message_type {
  name: "P4DeviceConfig"
  field { name: "reassign" number: 1 label: LABEL_OPTIONAL type: TYPE_BOOL }
  field { name: "extras" number: 2 label: LABEL_OPTIONAL type: TYPE_MESSAGE type_name: "Extras" }
  field { name: "device_data" number: 3 label: LABEL_OPTIONAL type: TYPE_BYTES }
  nested_type {
    name: "Extras"
    field { name: "kv" number: 1 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: "KvEntry" }
    nested_type {
      name: "KvEntry"
      options { map_entry: true }
      field { name: "key" number: 1 label: LABEL_OPTIONAL type: TYPE_STRING }
      field { name: "value" number: 2 label: LABEL_OPTIONAL type: TYPE_STRING }
    }
  }
}
"""

_MESSAGES = message_factory.GetMessages([text_format.Parse(_FILE, descriptor_pb2.FileDescriptorProto())])
P4DeviceConfig = _MESSAGES["p4.tmp.P4DeviceConfig"]
