import fc from 'fast-check'
import { createStore, Model } from 'rxjs-entity-store'
import { endingOf, operatorsOf, pages, queries, steps, writes } from '../../query/generators'
import { reduce, RELATIONS, run, transact } from '../../query/naive'
import { blogModels, Post } from '../../support/blog'
import { plain } from '../../support/observe'
import { client, eventually } from '../clients'

// Queries and rules over every kind of relation, against plain arrays.

const byEntity = Object.fromEntries(blogModels.map((model) => [model.entity, model]))
const entities = Object.keys(RELATIONS).filter((entity) => entity in byEntity)
const list = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength, size: 'max' })
const emptyTables = () => Object.fromEntries(blogModels.map(({ entity }) => [entity, []]))

// Jest gives each spec file its own copy of the models.
Post.indexes = ['score', 'title', ['userId', 'score'], ['title', 'score']]

function patchOf({ entity, row, remove }) {
  const path = [entity, entity === 'roleUser' ? JSON.stringify([row.userId, row.roleId]) : row.id]
  return remove ? { op: 'remove', path } : { op: 'add', path, value: row }
}

export function oracle(open, runs) {
  const settings = (share) => ({
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? Math.ceil(runs * share)),
    endOnFailure: !process.env.SHRINK,
  })

  async function checkQueries(transactions, asked) {
    const { space } = await open({ models: blogModels })
    let tables = emptyTables()
    for (const all of transactions) {
      // A record that one transaction deletes and saves has no one right place in insertion order.
      const each = [...new Map(all.map((write) => [String(patchOf(write).path), write])).values()]
      await space.write(each.map(patchOf))
      tables = transact(tables, each)
    }
    for (const { entity, steps: own, ending } of asked) {
      const end = ending.reducer === 'changes' ? { reducer: 'rows' } : ending
      const answer = await space.query(byEntity[entity], ...operatorsOf(own), ...endingOf(end))
      expect({ own, end, answer: plain(answer) }).toEqual({
        own,
        end,
        answer: reduce(tables, entity, run(tables, entity, own), end),
      })
    }
  }

  it('space.query equals a naive answer, for every kind of relation', async () => {
    const transactions = list(list(writes(Object.keys(byEntity), 5), 1, 50), 1, 4)
    await fc.assert(fc.asyncProperty(transactions, list(queries(entities, 3), 4, 8), checkQueries), settings(1))
  }, 3_600_000)

  it('and for the ranges, pages and cursors that declared indexes serve', async () => {
    const write = fc.oneof({ weight: 9, arbitrary: writes(['posts'], 500) }, writes(['users'], 5))
    const transactions = list(list(write, 400, 700), 2, 3)
    await fc.assert(fc.asyncProperty(transactions, list(pages(), 15, 20), checkQueries), settings(0.15))
  }, 3_600_000)

  it('after each commit, and after each absence, a client holds exactly what its rules allow', async () => {
    const isFilter = ([kind]) => kind.startsWith('where')
    const withoutTrees = (all) =>
      all
        .filter(([kind]) => kind !== 'includeRecursive')
        .map(([kind, name, ...rest]) =>
          kind === 'include' || kind === 'whereHas'
            ? [kind, name, withoutTrees(rest[0]), ...rest.slice(1)]
            : [kind, name, ...rest],
        )
    // An include is common among the steps, and makes a good rule as a `whereHas`.
    const asRule = (all) =>
      withoutTrees(all)
        .map((step) => (step[0] === 'include' ? ['whereHas', step[1], step[2], '>=', 1] : step))
        .filter(isFilter)
        .slice(0, 2)
    const rules = fc.record(Object.fromEntries(entities.map((entity) => [entity, steps(entity, 3).map(asRule)])))
    const write = writes(Object.keys(byEntity), 5)
    const rounds = list(fc.record({ commits: list(list(write, 1, 4), 1, 3), isAway: fc.boolean() }), 5, 12)

    async function check(ruleSteps, seed, all) {
      const readRules = Object.fromEntries(entities.map((entity) => [entity, () => operatorsOf(ruleSteps[entity])]))
      const { space, connect } = await open({ models: [...blogModels, Round], readRules, accessVersion: 1 })
      let tables = emptyTables()
      const commit = async (each) => {
        await space.write(each.map(patchOf))
        tables = transact(tables, each)
      }
      await commit(seed)
      const store = createStore()
      const { link, transport, errors } = client(connect(), [...blogModels, Round], { store })
      await link.ready
      const byId = (rows) => plain(rows).sort((a, b) => a.id - b.id)
      for (const [id, { commits, isAway }] of [{ commits: [], isAway: false }, ...all].entries()) {
        transport.setOnline(!isAway)
        for (const each of commits) await commit(each)
        await space.save('rounds', id, { id })
        transport.setOnline(true)
        await eventually(() => expect(store.repo(Round).find(id)).not.toBeNull())
        for (const entity of entities) {
          const allowed = reduce(tables, entity, run(tables, entity, ruleSteps[entity]), { reducer: 'rows' })
          expect({ entity, id, rows: byId(store.repo(byEntity[entity]).all()) }).toEqual({
            entity,
            id,
            rows: byId(allowed),
          })
        }
      }
      expect(errors).toEqual([])
      link.close()
    }
    await fc.assert(fc.asyncProperty(rules, list(write, 40, 120), rounds, check), settings(1))
  }, 3_600_000)
}

/** Tells a client that it has heard of every commit before. */
class Round extends Model {
  static entity = 'rounds'
}
