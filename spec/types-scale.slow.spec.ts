import { typeCheck } from './support/typescript'

jest.setTimeout(600_000)

// Each model has relations to the models 1 and 7 places after it and before it, so every model can reach every other.

const neighbours = (at, count) =>
  [1, 7].map((step) => ({ step, next: (at + step) % count, last: (at + count - step) % count }))

const decorated = (mark) => (at, count) => `
  class M${at} extends Model {
    static entity = 'm${at}'
    @Uid() id!: string
    @Str('') f${at}!: string
    @Attr([]) tags!: string[]
    ${neighbours(at, count)
      .map(
        ({ step, next, last }) => `
      @HasMany(() => M${next}, 'parentId') kids${step}${mark}: M${next}[]
      @BelongsTo(() => M${last}, 'parentId') parent${step}${mark}: M${last} | null
      @BelongsToMany(() => M${next}, () => M${last}, 'a', 'b') peers${step}${mark}: (M${next} & { pivot: M${last} })[]`,
      )
      .join('')}
  }`

const withFields = (suffix) => (at, count) => `
  class M${at} extends Model {
    static entity = 'm${at}'
    static fields() {
      return { id: this.uid(), f${at}: this.string(''), tags: this.attr<string[]>([]),
        ${neighbours(at, count).map(
          ({ step, next, last }) => `
          kids${step}: this.hasMany(M${next}, 'parentId')${suffix},
          parent${step}: this.belongsTo(M${last}, 'parentId')${suffix},
          peers${step}: this.belongsToMany(M${next}, M${last}, 'a', 'b')${suffix}`,
        )} }
    }
  }`

const STYLES = {
  decorators: decorated('!'),
  'optional decorated relations': decorated('?'),
  'static fields': withFields(''),
  'optional relations in static fields': withFields('.optional()'),
  'static fields and interfaces': (at, count) =>
    `interface M${at} extends InferFields<typeof M${at}> {}${withFields('')(at, count)}`,
}

/** What an API client generator would write. */
const reply = (at, count) => `
  interface Reply${at} { f${at}: string; ${neighbours(at, count)
    .map(({ step, next, last }) => `kids${step}: Reply${next}[]; parent${step}: Reply${last} | null`)
    .join('; ')} }`

const MISSPELT = `repo.save({ kids1: [{ kids1: [{ parent1: { f2: '' } }] }] })`

const USES = `
  const store = createStore()
  const repo = store.repo(M0)
  const record = repo.find(1)!
  const instance: M0 = record
  declare const reply: Reply0
  declare const payload: Payload<typeof record>
  repo.save(record); repo.save([record]); repo.save({ ...record, f0: 'x' }); repo.save(reply); repo.save({ ...payload, f0: 'x' })
  repo.insert(record); repo.fresh([record]); repo.make(record); M0.make(record); repo.update(1, record); repo.query().update(record)
  const kept: Payload<typeof record> = record
  repo.update(1, (draft) => { draft.f0 = 'x'; draft.parent1 = draft.parent1!.kids1![0].parent1!; repo.save(draft); const same: typeof record = draft })
  editSession(store, M0, 1).set(record)
  editSession(store, M0, 1).set((draft) => { draft.kids1!.push({ f1: 'x' }, record.kids1![0]) })
  repo.save(fromPlain(M0, {}))
  const loaded = repo.with('kids1', (q) => q.with('peers7', (p) => p.with('parent1'))).withAllRecursive().first()!
  repo.save(loaded); repo.save({ ...loaded }); const plain: typeof record = loaded
  store.select(M0).pipe(include('kids1', include('kids1', where('f2', 'x'))), orderBy('parent1.parent7.tags.length')).subscribe((rows) => repo.save(rows))
  ${MISSPELT}`

const programOf = (model, count, uses) => `
  import { Attr, BelongsTo, BelongsToMany, createStore, HasMany, include, Model, orderBy, Str, Uid, where } from 'rxjs-entity-store'
  import type { InferFields, Payload } from 'rxjs-entity-store'
  import { editSession } from 'rxjs-entity-store/history'
  import { fromPlain } from 'rxjs-entity-store/transformer'
  ${Array.from({ length: count }, (_, at) => model(at, count) + reply(at, count)).join('')}
  ${uses}`

it.each(Object.entries(STYLES))('100 related models with %s compile, with work in proportion', (style, model) => {
  // A draft's lists are mutable, so it takes a record only if the record's are too.
  const uses = style.includes('decorat')
    ? `${USES}\nrepo.update(1, (draft) => { draft.parent1 = record.parent1 })`
    : USES
  const [small, medium, large] = [25, 50, 100].map((count) => {
    const start = performance.now()
    const { errors, instantiations } = typeCheck({ models: programOf(model, count, uses) })
    process.stderr.write(
      `${count} models with ${style}: ${instantiations} instantiations, ${Math.round(performance.now() - start)} ms\n`,
    )
    expect(errors.models.map((error) => error.split('\n')[0])).toEqual([MISSPELT])
    return instantiations
  })
  expect(medium).toBeLessThan(small * 2.2)
  expect(large).toBeLessThan(medium * 2.2)
  expect(large).toBeLessThan(1_500_000)
})
