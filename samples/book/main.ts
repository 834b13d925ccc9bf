import { createStore, Model } from 'rxjs-entity-store'
import { ConstrainedVal, handle } from 'rxjs-entity-store/atoms'
import { memoryHub, sync } from 'rxjs-entity-store/sync'

class Book extends Model {
  static override entity = 'books'
  static override fields() {
    return { id: this.number(0), title: this.string('') }
  }
}

async function main(): Promise<void> {
  const [store, hub] = [createStore(), memoryHub()]
  const link = sync(store, hub.connect(), { models: [Book] })
  hub.received$.subscribe(({ mutations }) => {
    for (const { op, path, value } of mutations.flatMap(({ patches }) => patches)) {
      console.log(`  sends ${op} ${path.join(' / ')} ${JSON.stringify(value) ?? ''}`)
    }
  })
  const step = async <T>(code: string, work: () => T): Promise<T> => {
    console.log(code)
    const result = work()
    await link.flush()
    return result
  }

  await step("save({ id: 1, title: 'Untitled' })", () => store.repo(Book).save({ id: 1, title: 'Untitled' }))
  const book = await step('book.add_attr({ year, tags, rating })', () =>
    handle(store, Book, 1).add_attr({ year: 1965, tags: ['sf'], rating: new ConstrainedVal(3, { min: 0, max: 5 }) }),
  )
  await step('book.title.value$.subscribe(render)', () =>
    book.title.value$.subscribe((title) => console.log(`  renders ${title}`)),
  )
  await step("book.title.set('Dune')", () => book.title.set('Dune'))
  await step("book.tags.push('classic')", () => book.tags.push('classic'))
  await step('book.rating.set(11)', () => book.rating.set(11))
  await step("book.mod_attr('year', 'unknown')", () => book.mod_attr('year', 'unknown'))
  await step("book.rem_attr('rating')", () => book.rem_attr('rating'))
  console.log(`\nThe record: ${JSON.stringify(store.repo(Book).find(1))}`)
  link.close()
}

void main()
