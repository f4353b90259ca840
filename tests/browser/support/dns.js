// A DNS server on loopback that gives one TXT record for any name.

import { createSocket } from "node:dgram";
import { once } from "node:events";

const HEADER = 12;

export async function startDns() {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  const dns = { address: `127.0.0.1:${socket.address().port}`, text: "nothing yet", stop: () => socket.close() };
  socket.on("message", (query, from) => {
    const question = query.subarray(HEADER, query.indexOf(0, HEADER) + 5);
    const header = [query[0], query[1], 0x85, 0x80, 0, 1, 0, 1, 0, 0, 0, 0];
    // The question's name, TXT, IN, no time to live, and one string.
    const record = [0xc0, HEADER, 0, 16, 0, 1, 0, 0, 0, 0, 0, dns.text.length + 1, dns.text.length];
    socket.send([header, question, record, dns.text].map((part) => Buffer.from(part)), from.port, from.address);
  });
  return dns;
}
