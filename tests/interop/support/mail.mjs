import { once } from 'node:events';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { until } from './wait.mjs';

const [USER, PASSWORD] = ['orgs@example.com', 'p/a:s#s'];

/**
 * `smtp-server`, which wants a password. Its own certificate is too old for rustls. While `server.isStalled`, it reads a
 * message and never answers. `settings` make the service use it.
 */
export async function startMailServer(scope, { port = 0, ...options } = {}) {
  const server = { received: [], stalled: [], isStalled: false };
  const smtp = new SMTPServer({
    logger: false,
    disableReverseLookup: true,
    closeTimeout: 100,
    allowInsecureAuth: true,
    onAuth: ({ username, password }, _session, done) =>
      username === USER && password === PASSWORD ? done(null, { user: USER }) : done(new Error('Wrong password')),
    async onData(stream, { envelope, secure }, done) {
      const mail = { ...(await simpleParser(stream)), recipients: envelope.rcptTo.map(({ address }) => address), secure };
      if (server.isStalled) return server.stalled.push(mail);
      server.received.push(mail);
      return done();
    },
    ...options,
  });
  // A client that is killed, or that refuses the certificate, ends its connection abruptly.
  smtp.on('error', () => {});
  const listener = smtp.listen(port, '127.0.0.1');
  await once(listener, 'listening');
  scope.defer(() => new Promise((resolve) => smtp.close(resolve)));

  server.settings = mailSettings(listener.address().port, options.secure ? 'smtps' : 'smtp');
  server.mailTo = (address) => until(`mail to ${address}`, () => server.received.find((mail) => mail.recipients.includes(address)), 60_000);
  return server;
}

export const mailSettings = (port, scheme = 'smtp') => ({
  ORGS_SMTP_URL: `${scheme}://${encodeURIComponent(USER)}:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`,
  ORGS_MAIL_FROM: 'Corner Shop <no-reply@example.com>',
  ORGS_PUBLIC_URL: 'https://shop.example.com',
});
