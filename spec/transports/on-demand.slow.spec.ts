import { filter, firstValueFrom } from 'rxjs'
import { createStore, limit, orderBy, where } from 'rxjs-entity-store'
import { djangoRest, feathers, jsonApi, jsonServer, onDemand, restTransport, withStatus } from 'rxjs-entity-store/sync'
import { createTestStore } from 'rxjs-entity-store/testing'
import { client, later } from '../hub/clients'
import { randomOf } from '../simulation/clock'
import { Book, Issue, Label, Project } from './back-ends/models'
import { installServers, runServer } from './back-ends/processes'
import { generator, toOperators } from './back-ends/random-queries'

// Generated queries and writes meet each real server. A query must equal that of a store which has loaded everything,
// or fail with an error that names a clause. SEED is the first seed, and SEEDS their number.
const [FIRST, SEEDS] = [Number(process.env.SEED ?? 1), Number(process.env.SEEDS ?? 1)]
const [ROUNDS, QUERIES] = [10, 6]

const BACK_ENDS = {
  'Django REST framework': {
    file: 'django_rest.py',
    prefix: '/api',
    preset: () => djangoRest({ naming: 'snake_case' }),
  },
  'Fortune, a JSON:API server': {
    file: 'fortune.mjs',
    prefix: '/api',
    preset: () => jsonApi({ naming: 'kebab-case', operators: { '>=': 'min', '<=': 'max' } }),
  },
  'json-server': { file: 'json-server.mjs', preset: () => jsonServer() },
  Feathers: { file: 'feathers.mjs', preset: () => feathers() },
}

const NAMES_A_CLAUSE = /^(where|orderBy|include|after|groupBy|A sum)[^]* cannot be asked of the API for \w+\. \S/

// The servers differ in whether a key is a number or a string, and one server may spell it in both ways.
const plain = (value) =>
  JSON.parse(JSON.stringify(value, (name, each) => (/^id$|Id$/.test(name) && each !== null ? String(each) : each)))

beforeAll(installServers, 600_000)

describe.each(Object.keys(BACK_ENDS))('on-demand queries against %s', (name) => {
  const { file, prefix = '', preset } = BACK_ENDS[name]
  const server = runServer(file)
  const open = (models, store = createStore()) => {
    const transport = restTransport({
      baseUrl: server.origin + prefix,
      ...preset(),
      resources: { issues: { embeds: ['labels'] } },
    })
    return { ...client(transport, models, { store, batchMs: 0 }), store }
  }

  it.each(Array.from({ length: SEEDS }, (_, at) => FIRST + at))(
    'equal those of a full store, with seed %i',
    async (seed) => {
      const random = randomOf(seed)
      const whole = open([Project, Issue, Label], createTestStore())
      const { query, attributes, pick, keyOf } = generator(random, (model) => whole.store.repo(model).all())
      await whole.link.ready
      for (const name of ['Web', 'Api', 'Docs', 'Ops']) {
        await whole.link.write(() => whole.store.repo(Project).save({ name }))
      }
      for (const name of ['bug', 'idea', 'easy', 'old']) {
        await whole.link.write(() => whole.store.repo(Label).save({ name }))
      }
      for (let at = 0; at < 24; at++) {
        const links = {
          parentId: at > 0 && random() < 0.5 ? keyOf(Issue) : null,
          labels: [{ id: keyOf(Label) }, { id: keyOf(Label) }].slice(at % 3),
        }
        await whole.link.write(() => whole.store.repo(Issue).save({ ...attributes(), ...links }))
      }

      const part = open([onDemand(Project), onDemand(Issue), seed % 2 ? onDemand(Label) : Label])
      const outcomes = { complete: 0, error: 0 }
      for (let round = 0; round < ROUNDS; round++) {
        const queries = Array.from({ length: QUERIES }, query).map(([model, ...steps]) => {
          const on = ({ store }) => store.select(model).pipe(...toOperators(steps))
          const state$ = on(part).pipe(withStatus())
          const subscription = state$.subscribe()
          later(() => subscription.unsubscribe())
          return { text: `${model.name} ${JSON.stringify(steps)}`, on, state$, subscription }
        })
        const compare = async () => {
          for (const { text, on, state$ } of queries) {
            const { status, value, error } = await firstValueFrom<Record<string, Error>>(
              state$.pipe(filter(({ status }) => /complete|error/.test(status))),
            )
            outcomes[String(status)]++
            if (error) expect(error.message.replace(NAMES_A_CLAUSE, 'named') + text).toMatch(/^named/)
            else expect({ text, value: plain(value) }).toEqual({ text, value: plain(await firstValueFrom(on(whole))) })
          }
        }
        await compare()

        // The client that holds only a part writes in one round, and someone else in the next.
        const writer = round % 2 ? whole : part
        const [issues, all] = [writer.store.repo(Issue), whole.store.repo(Issue)]
        const leaves = issues.all().filter(({ id }) => all.find(id) && !all.where('parentId', id).first())
        await writer.link.write(() => {
          if (leaves.length > 0) issues.update(pick(leaves).id, attributes())
          if (leaves.length > 0 && random() < 0.7) issues.destroy(pick(leaves).id)
          issues.save(attributes())
        })
        await (writer === whole ? part : whole).link.refresh()
        await compare()
        for (const { subscription } of queries) subscription.unsubscribe()
      }

      expect([...whole.errors, ...part.errors, ...whole.rejections, ...part.rejections]).toEqual([])
      expect(outcomes.complete).toBeGreaterThan(0.3 * 2 * ROUNDS * QUERIES)
    },
    120_000,
  )

  if (name === 'Feathers') {
    it('names a filter by a number that a service without a query schema would never match', async () => {
      const { store, link } = open([onDemand(Book)])

      const fetched = link.fetch(store.select(Book).pipe(where('pageCount', 20), orderBy('title'), limit(2)))

      await expect(fetched).rejects.toThrow(/where\('pageCount', '=', 20\) .* query schema/)
    })
  }
})
