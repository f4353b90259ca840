import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, MessagePattern, Transport } from '@nestjs/microservices';
import { until } from './wait.mjs';

/** A module with a handler for each pattern. Node has no decorator syntax, so the decorators are called directly. */
function moduleOf(events, requests, received) {
  class Handlers {}
  const handle = (decorator, pattern, answer) => {
    const descriptor = {
      value(data) {
        received.push({ pattern, data });
        return answer?.(data);
      },
    };
    Object.defineProperty(Handlers.prototype, pattern, descriptor);
    decorator(pattern, Transport.TCP)(Handlers.prototype, pattern, descriptor);
  };
  for (const pattern of events) handle(EventPattern, pattern);
  for (const [pattern, answer] of Object.entries(requests)) handle(MessagePattern, pattern, answer);
  Controller()(Handlers);

  class Service {}
  Module({ controllers: [Handlers] })(Service);
  return Service;
}

/** A real NestJS microservice on loopback, which notes what its handlers are given. */
export async function startNest(scope, { events = [], requests = {} }) {
  const [received, sockets] = [[], new Set()];
  let [app, port] = [null, 0];

  async function up() {
    const options = { transport: Transport.TCP, options: { host: '127.0.0.1', port }, logger: false };
    app = await NestFactory.createMicroservice(moduleOf(events, requests, received), options);
    await app.listen();
    port = app.unwrap().on('connection', (socket) => sockets.add(socket)).address().port;
  }

  async function down() {
    // Closing leaves open connections alone, whereas the end of a process would not.
    await app?.close();
    for (const socket of sockets) socket.destroy();
    app = null;
  }

  await up();
  scope.defer(down);

  /** The data of each message so far that has the pattern and these fields. */
  const heard = (pattern, fields) =>
    received
      .filter((message) => message.pattern === pattern)
      .map(({ data }) => data)
      .filter((data) => Object.entries(fields).every(([name, value]) => data[name] === value));

  return {
    address: `127.0.0.1:${port}`,
    heard,
    hears: (pattern, fields) => until(`${pattern} with ${JSON.stringify(fields)}`, () => heard(pattern, fields)[0]),
    /** Runs `work` during an outage, then comes back on the same port. */
    async whileDown(work) {
      await down();
      try {
        return await work();
      } finally {
        await up();
      }
    },
  };
}
