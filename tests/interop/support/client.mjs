import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';

/** A user of their own for each call, so that tests can share a service. */
export function newUser(url, headers = {}) {
  const id = `user-${randomUUID()}`;
  return { id, ...client(url, { 'x-user-id': id, ...headers }) };
}

export function client(url, headers = {}) {
  const post = (query, variables, more) =>
    fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers, ...more },
      body: JSON.stringify({ query, variables }),
      signal: AbortSignal.timeout(30_000),
    });

  /** The data of a request that must succeed. */
  async function ask(...request) {
    const { data, errors } = await (await post(...request)).json();
    assert.equal(errors, undefined, JSON.stringify(errors));
    return data;
  }

  /** The message and extensions of a request that must fail. */
  async function refusal(...request) {
    const { data, errors } = await (await post(...request)).json();
    assert.equal(errors?.length, 1, JSON.stringify({ data, errors }));
    return { message: errors[0].message, ...errors[0].extensions };
  }

  async function createOrganization(name = `Shop ${randomUUID()}`) {
    const mutation = 'mutation ($name: String!) { createOrganization(input: { name: $name }) { id name } }';
    return (await ask(mutation, { name })).createOrganization;
  }

  return { post, ask, refusal, createOrganization };
}
