import fc from 'fast-check'
import { createStore } from 'rxjs-entity-store'
import { schemaOf } from '../../../lib/model/schema'
import { partsOf } from '../../../lib/store/store'
import { SplitQuery } from '../../../lib/sync/demand/evaluation/split-query'
import { errorsOf, startHub } from '../../hub/clients'
import { pages, queries, writes } from '../../query/generators'
import { randomOf } from '../../simulation/clock'
import { readRules } from '../simulation/access'
import { BLOG, keyOf, modelOf, models, QUERIED } from '../simulation/models'
import { streamOf } from '../simulation/tab'
import { asker } from './asker'
import { Mutations } from './mutations'

// Sends a real hub damaged and random input, while another client keeps a query open. SEEDS is the number of runs, and
// SEED the first seed.

const TALLY = JSON.stringify({ model: ['tallies'], plan: [] })
const ENTITIES = [...BLOG, 'tallies', 'constructor', '__proto__', 'unknown']

/** The queries that a client would send for some generated ones. */
function validQueries(seed) {
  const store = createStore({ onWarning() {} })
  const generated = fc.sample(fc.oneof(queries(QUERIED, 1), queries(QUERIED, 2), pages()), {
    seed,
    numRuns: 60,
    unbiased: true,
  })
  return generated
    .filter((query) => !JSON.stringify(query).includes('whereEven'))
    .map((query) => {
      const [schema, { plan }] = [schemaOf(modelOf[query['entity']]), streamOf(store, query as never)]
      return JSON.parse(new SplitQuery(partsOf(store).engine.catalog, schema, plan, () => 'on demand').text)
    })
}

async function start(db, seed) {
  const hub = await startHub({
    db,
    models,
    authenticate: (identity) => ({ identity, spaces: '*' }),
    // A rule takes a query down other paths than no rule does.
    ...(seed % 2 === 0 && { readRules, serverOnly: { users: ['age'] } }),
  })
  const [space, mutate] = [hub.space(), new Mutations(randomOf(seed))]
  const changes = fc.sample(writes(BLOG, 4), { seed, numRuns: 200, unbiased: true })
  const write = (count, mayRemove) => {
    const patches = Array.from({ length: count }, () => mutate.pick(changes)).flatMap(({ entity, row, remove }) => {
      const path = [entity, JSON.stringify(keyOf(entity, row))]
      // These need a parent, and the hub would refuse the whole write.
      if (/profiles|images/.test(entity)) return []
      return remove && mayRemove ? { op: 'remove', path } : { op: 'add', path, value: row }
    })
    return space.write(patches as never)
  }
  await write(80, false)
  await space.save('tallies', 0, { id: 0 })
  const bystander = await asker(hub.url)
  await bystander.ask(TALLY)
  let count = 0
  return {
    hub,
    mutate,
    valid: validQueries(seed),
    /** Makes changes for the open queries to follow, and expects the hub to be unharmed. */
    async expectService(input) {
      await write(8, true)
      await space.save('tallies', 0, { label: `round ${++count}` })
      const isServed = await bystander.until((heard) => JSON.stringify(heard.at(-1)).includes(`round ${count}"`))
      const errors = errorsOf(hub)
      expect({ seed, input, errors, isServed }).toEqual({ seed, input, errors: [], isServed: true })
    },
  }
}

async function fuzzPlans({ hub, mutate, valid, expectService }, codes) {
  const damaged = () => {
    let query = mutate.pick(valid)
    for (let left = 1 + mutate.below(2); left > 0; left--) query = mutate.of(query, mutate.pick(valid))
    const text = JSON.stringify(mutate.below(20) === 0 ? mutate.value(4) : query)
    return mutate.below(20) === 0 ? mutate.ofText(text) : text
  }
  for (let round = 0; round < 10; round++) {
    const client = await asker(hub.url)
    const texts = Array.from({ length: 40 }, damaged)
    const answers = await client.ask(...texts, TALLY)
    await expectService(texts)
    // The second answer comes after the update for those changes.
    const good = [answers.pop(), ...(await client.ask(TALLY))]
    await expectService(texts)
    expect(good).toMatchObject(good.map(() => ({ lists: { '0:': { keys: ['0'] } } })))
    for (const { error } of answers) codes.add(error?.code ?? 'answered')
    client.socket.close()
  }
}

async function fuzzMessages({ hub, mutate, valid, expectService }, codes) {
  const id = () => (mutate.below(2) === 0 ? String(mutate.below(5)) : mutate.text())
  const byEntity = (make) => Object.fromEntries(mutate.some(3, () => [mutate.pick(ENTITIES), make()]))
  const digest = () => mutate.pick([undefined, '', 'abc'])
  const demand = () => ({
    type: 'demand',
    open: mutate.some(3, () => ({
      id: 1 + mutate.below(4),
      query: JSON.stringify(mutate.pick(valid)),
      digest: digest(),
    })),
    close: mutate.some(2, () => 1 + mutate.below(4)),
    watch: byEntity(() => mutate.some(4, id)),
    unwatch: byEntity(() => mutate.some(4, id)),
    held: byEntity(() => Object.fromEntries(mutate.some(4, () => [id(), 'abc']))),
  })
  const send = (client, message) => {
    const text = JSON.stringify(message)
    if (mutate.below(3) > 0) return client.say(message)
    const whole = mutate.below(8) === 0 ? mutate.ofText(text) : text
    const cut = mutate.below(whole.length)
    client.say({ type: 'part', text: whole.slice(0, cut), last: false })
    client.say({ type: 'part', text: whole.slice(cut), last: true })
  }
  for (let round = 0, mutation = 0; round < 12; round++) {
    const client = await asker(hub.url, {
      entities: mutate.some(2, () => mutate.pick(ENTITIES)),
      queries: mutate.below(20) > 0,
    })
    const sent = []
    let isOpen = true
    while (isOpen && sent.length < 4) {
      const messages = [demand(), ...mutate.some(1, () => (mutate.below(2) === 0 ? mutate.of(demand()) : demand()))]
      if (sent.length === 0 && mutate.below(3) === 0) {
        const patches = [{ op: 'add', path: ['tags', '1'], value: { id: 1 } }]
        messages.splice(mutate.below(3), 0, { type: 'push', mutations: [{ id: ++mutation, patches }] })
      }
      for (const message of messages) send(client, message)
      sent.push(JSON.stringify(messages))
      isOpen = (await client.ask(TALLY))[0] !== undefined
      await expectService(sent)
    }
    codes.add(isOpen ? 'answered' : client.heard.at(-1).code)
    client.socket.close()
  }
}

export function fuzz(newDatabase, usualSeeds) {
  const [first, seeds] = [Number(process.env.SEED ?? 1), Number(process.env.SEEDS ?? usualSeeds)]
  const outcomesOf = async (send) => {
    const codes = new Set()
    for (let seed = first; seed < first + seeds; seed++) {
      const run = await start(await newDatabase(), seed)
      await send(run, codes)
      await run.hub.close()
    }
    return [...codes].sort()
  }

  it(`answers or refuses each damaged query alone, for ${seeds} seeds`, async () => {
    const outcomes = await outcomesOf(fuzzPlans)
    expect(outcomes.filter((code) => code !== 'QUERY_LIMIT')).toEqual(['BAD_QUERY', 'answered'])
  }, 7_200_000)

  it(`answers each damaged demand or cuts off its client alone, for ${seeds} seeds`, async () => {
    expect(await outcomesOf(fuzzMessages)).toEqual(['BAD_MESSAGE', 'answered'])
  }, 7_200_000)
}
