import fc from 'fast-check'
import { Lst, Obj } from 'rxjs-entity-store/atoms'
import { idsBetween } from '../../lib/patches/element-ids'
import { plain, record } from '../support/observe'
import { pair } from './books'

const name = fc.constantFrom('a', 'b', 'get')
const value = fc.letrec((tie) => ({
  any: fc.oneof(
    { maxDepth: 2 },
    fc.nat(3),
    name,
    fc.array(tie('any'), { maxLength: 3 }),
    fc.dictionary(name, tie('any'), { noNullPrototype: true }),
  ),
})).any
const path = fc.array(fc.nat(5), { maxLength: 3 })
const operation = fc.record({
  client: fc.constantFrom('a', 'b'),
  path,
  source: path,
  kind: fc.nat(5),
  at: fc.nat(4),
  name,
  value,
  settles: fc.boolean(),
})

/** Follows a path as far as there are containers. The plain model is walked alongside, and shares by reference. */
function walk(atom, model, steps) {
  for (const step of steps) {
    const names = atom instanceof Lst ? [...atom.get().keys()] : [...atom._attribute_names].sort()
    const key = names[step % names.length]
    const next = atom instanceof Lst ? atom[key] : key === undefined ? undefined : atom.attr(key)
    if (next instanceof Lst || next instanceof Obj) [atom, model] = [next, model?.[key]]
  }
  return [atom, model]
}

function perform(client, root, { path, source, kind, at, name, value }) {
  const [atom, model = atom instanceof Lst ? [] : {}] = walk(client.book.root, root, path)
  const [shared, sharedModel] = walk(client.book.root, root, source)
  const [given, modelled] = kind === 5 ? [shared, sharedModel] : [value, plain(value)]
  try {
    if (atom instanceof Lst) {
      if (kind === 0) atom.splice(at, 1).forEach(() => model.splice(at, 1))
      else if (kind === 1 && typeof atom[at]?.get() === 'number') model[at] = atom[at]['add'](1) && atom[at].get()
      else if (kind === 2) [atom, model].forEach((list, which) => list.push(which ? modelled : given))
      else [atom, model].forEach((list, which) => list.splice(at, kind === 3 ? 1 : 0, which ? modelled : given))
    } else if (kind === 0 && atom.attr(name)) {
      atom.rem_attr(name)
      delete model[name]
    } else {
      atom[atom.attr(name) ? 'mod_attr' : 'add_attr'](name, given)
      model[name] = modelled
    }
  } catch (error) {
    if (error.code !== 'CYCLIC_VALUE') throw error
  }
}

function start() {
  const clients = pair()
  clients.a.book.add_attr('root', { a: [0, 1], b: { a: [] } })
  clients.settle()
  return clients
}

const settings = {
  seed: Number(process.env.SEED ?? 5),
  numRuns: Number(process.env.RUNS ?? 100),
  endOnFailure: !process.env.SHRINK,
}
const operations = fc.array(operation, { maxLength: 25, size: 'max' })

it('matches a plain model in both stores when the clients take turns', () => {
  fc.assert(
    fc.property(operations, (steps) => {
      const clients = start()
      const model = { a: [0, 1], b: { a: [] } }
      const seen = record(clients.b.book.root.value$)
      for (const step of steps) {
        perform(clients[step.client], model, step)
        clients.settle()
        for (const shown of [clients.a.books.find(1)['root'], clients.b.book.root.get(), seen.at(-1)]) {
          expect(plain(shown)).toEqual(model)
        }
      }
    }),
    settings,
  )
})

it('converges, and loses no push, when they write at once', () => {
  fc.assert(
    fc.property(operations, (steps) => {
      const { a, b, settle } = start()
      steps.forEach((step, at) => {
        const client = { a, b }[step.client]
        perform(client, undefined, step)
        client.book.authors.push(at)
        if (step.settles && at % 2 === 0) settle()
      })
      settle()
      settle()
      expect(b.store.getState()).toEqual(a.store.getState())
      expect([a, b].map(({ link }) => record(link.status$)[0].pending)).toEqual([0, 0])
      expect(new Set(a.books.find(1).authors)).toEqual(new Set(['a', 'b', ...steps.keys()]))
    }),
    settings,
  )
})

it('always finds ids between two others', () => {
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.nat(3), fc.integer({ min: 1, max: 4 })), { maxLength: 200, size: 'max' }),
      (inserts) => {
        const ids = []
        for (const [wanted, count] of inserts) {
          const at = Math.min(wanted, ids.length)
          ids.splice(at, 0, ...idsBetween(ids[at - 1], ids[at], count))
        }
        expect(ids).toEqual([...new Set(ids)].sort())
      },
    ),
    settings,
  )
})
