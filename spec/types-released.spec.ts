import { describeLines } from './support/typescript'

// Each of these lines compiles against the release, and leans on a part of the types that is easily changed by
// accident.

const STREAMS = `
  const users = store.repo(User)
  const user$ = store.select(User)
  declare const flag: boolean`

const MODELS = {
  'static fields': `
    class User extends Model {
      static entity = 'users'
      static fields() {
        return { id: this.uid(), name: this.string(''), age: this.number(0), tags: this.attr<string[]>([]), seen: this.attr<Set<string>>(),
          posts: this.hasMany(Post, 'userId'), boss: this.belongsTo(User, 'bossId'), about: this.morphTo(() => [User, Post], 'a', 'b') }
      }
    }
    class Post extends Model {
      static entity = 'posts'
      static fields() { return { id: this.uid(), title: this.string(''), user: this.belongsTo(User, 'userId') } }
    }
    type U = RecordOf<typeof User>
    type P = RecordOf<typeof Post>
    ${STREAMS}`,
  ...Object.fromEntries(
    Object.entries({ decorators: '!', 'optional relations': '?' }).map(([style, mark]) => [
      style,
      `class User extends Model {
        static entity = 'users'
        @Uid() id!: string
        @Str('') name!: string
        @Num(0) age!: number
        @Attr([]) tags!: readonly string[]
        @Attr() seen!: Set<string>
        @HasMany(() => Post, 'userId') posts${mark}: Post[]
        @BelongsTo(() => User, 'bossId') boss${mark}: User | null
        @MorphTo(() => [User, Post], 'a', 'b') about${mark}: User | Post | null
      }
      class Post extends Model {
        static entity = 'posts'
        @Uid() id!: string
        @Str('') title!: string
        @BelongsTo(() => User, 'userId') user${mark}: User | null
        private secret() {}
      }
      type U = User
      type P = Post
      ${STREAMS}`,
    ]),
  ),
}

const RIGHT = [
  `user$.pipe(where<U>('age', 3), where<U, 'age'>('age', '>', 3), where<U>((u) => u.age), whereIn<U, 'age'>('age', [1]), whereNull<U>('age'))`,
  `user$.pipe(orderBy<U>('age'), orderBy<U>((u) => u.age), whereLike<U>('name', 'a'), makeHidden<U>(['age', '_meta']), groupRowsBy<U>('age', 'name'))`,
  `user$.pipe(include<U, 'posts'>('posts', where('title', 'x')), include<U>('boss'), whereHas<U, 'posts'>('posts', limit<P>(1), 2))`,
  `user$.pipe(sumOf<readonly U[]>('age')); const top$: Observable<number | null> = user$.pipe(maxOf<readonly U[], 'age'>('age'))`,
  `users.where<'age'>('age', 3).with<'posts'>('posts', (q) => q.where('title', 'x')).whereHas<'posts'>('posts').max<'age'>('age')?.toFixed()`,
  `let q = users.query(); q = q.with('posts'); q = q.withAll(); q = q.withAllRecursive()`,
  `let q = users.with('posts'); q = users.query(); q = users.with('boss'); q = q.where('age', 1)`,
  `const q: Query<U> = users.with('posts', (p) => p.with('user')); const g: Query<U, true> = q.with('boss').groupBy('age')`,
  `(flag ? users.with('posts') : users.with('boss')).where('age', 1).with('about').get(); (flag ? users : users.with('posts')).get()`,
  `const scope = (q: Query<P>) => q.where('title', 'x'); users.with('posts', scope).whereHas('posts', scope); users.with('posts', (q) => scope(q))`,
  `users.with('posts', (q) => flag && q.limit(1)).with('boss', undefined).with('about', (q) => q.where('id', 1))`,
  `const withPosts: RowsOperator<U> = include('posts', orderBy('title'), include('user')); user$.pipe(withPosts, map(([u]) => u.age))`,
  `const some: RowsOperator<P>[] = [limit(1), include('user')]; user$.pipe(include('posts', ...some), whereHas('posts', ...some))`,
  `user$.pipe(include('posts', (rows$: Observable<readonly P[]>) => rows$), include('about', where('id', 1)), include('posts', (rows$) => rows$.pipe(limit(1))))`,
  `user$.pipe(flag ? include('posts') : limit(1), map(([u]) => u.age))`,
  `const loose = [where('age', 1), orderBy('age'), include('posts')]`,
  `const rows: readonly U[] = users.with('posts').get(); const rows$: Observable<readonly U[]> = user$.pipe(include('posts'))`,
  `function f<T>(r: Repository<T>, k: FieldName<T>): readonly T[] { r.sum(k); r.max(k); r.groupBy(k); return r.orderBy(k).whereNull(k).where(k, null).where(k, (v) => !v).makeHidden([k]).get() }; f(users, 'age')`,
  `function f<T, K extends FieldName<T>>(q: Query<T>, k: K): Query<T> { return q.orderBy(k).whereIn(k, []).whereLike(k, 'a') }; f(users.with('posts'), 'age')`,
  `function f<T>(r: Repository<T>, k: RelationName<T>, t: T) { const all = [...r.with(k, (q) => q.limit(1)).withAll().withAllRecursive().has(k).get()]; all.push(t); r.attach(1, k, 2); return all }`,
  `function f<T extends Model, K extends RelationName<T>>(q: Query<T>, k: K, t: T): Query<T> { let one = q.with(k).first(); one = t; return q.with(k) }`,
  `function f<T>(k: FieldName<T>, r: RelationName<T>): RowsOperator<T>[] { return [orderBy<T>(k), whereNull(k), where<T>(k, null), include<T>(r), include(r), whereHas(r)] }`,
  `function f<T>(rows$: Observable<readonly T[]>, k: FieldName<T>, r: RelationName<T>): Observable<readonly T[]> { return rows$.pipe(orderBy(k), include(r, limit(1)), whereNotNull(k)) }`,
  `function f<T>(r: Repository<T>, p: Payload<T>, u: Update<T>): T[] { r.update(1, p); r.update(1, u); r.query().update(u); r.firstOrCreate(p); return [r.save(p), r.make(p), ...r.insert([p])] }`,
  `function f<C extends typeof Model>(c: C, p: Payload<RecordOf<C>>, k: RelationName<RecordOf<C>>): readonly RecordOf<C>[] { store.repo(c).save(p); return store.repo(c).with(k).get() }`,
  `function f<K extends FieldName<U>>(k: K, test: (v: U[K]) => boolean): U[K] | null { return users.where(k, (v) => test(v)).where(k, test).max(k) }`,
  `function f<K extends RelationName<U>>(k: K, u: U): readonly U[] { let one = users.with(k).first(); one = u; const q: Query<U> = users.with(k); const s$: Observable<readonly U[]> = user$.pipe(include(k)); return users.with(k).where('age', 1).get() }`,
  `function f(k: 'age' | 'name', r: 'posts' | 'boss', a: any) { users.where(k, 1).where(k, 'a').with(r).where(a, 1).orderBy(a).with(a); users.save(a); user$.pipe(where(a, 1), include(a), include(r)) }`,
  `const names: RelationName<U>[] = ['posts']; names.reduce((q, name) => q.with(name), users.query()); const fields: FieldName<U>[] = ['age']; users.groupBy(...fields)`,
  `function f(r: Repository<any>, q: Query<any>) { r.with('x', (p) => p.where('y', 1)).withAllRecursive().first().z; q.where('a', 1).max('b') }; f(users, users.with('posts'))`,
  `function f(r: Repository) { r.with('x').withAll().withAllRecursive().where('a', 1).orderBy('b'); r.save({ c: 1 }) }`,
  `class Users extends Repository<U> { use = User; adults(): Query<U> { return this.with('posts').where('age', '>', 17) }; all2() { return this.withAll().get() } }; const r: Repository<U> = store.repo(Users)`,
  `class Base<T> extends Repository<T> { by(k: FieldName<T>, r: RelationName<T>): T | null { return this.orderBy(k).with(r).withAll().first() }; put(p: Payload<T>) { return this.save(p) } }`,
  `class Users extends Repository<U> { override orderBy(k: FieldName<U> | ((row: U) => unknown)) { return super.orderBy(k, 'desc') }; override sum(k: FieldName<U>) { return super.sum(k) }; override withAll() { return this.query() } }`,
  `class Users extends Repository<U> { override with<K extends RelationName<U>>(k: K): Query<U> { return super.with(k) }; override attach(key: number, k: RelationName<U>) {} }`,
  `class Users extends Repository<U> { override save(d: readonly Payload<U>[]): U[]; override save(d: Payload<U>): U; override save(d: any): any { return super.save(d) }; override firstOrCreate(d: Payload<U>) { return super.firstOrCreate(d) } }`,
  `const p: Payload<U> = {}; const t: string | undefined = p.posts?.[0].title; p.posts?.[0].pivot; p.boss?.boss?.name?.length; const copy = { ...p.boss }; users.save({ ...p, age: 1 })`,
  `function walk(p: Payload<U>) { if (p.boss) walk(p.boss); p.posts?.forEach((post) => store.repo(Post).save(post)); const up: Payload<U> = { boss: p } }`,
  `function f(u: Update<U>) { if (typeof u !== 'function') u.boss?.name }`,
  `function walk(d: Draft<U>) { d.tags.push('x'); if (d.boss) walk(d.boss); d.posts![0].title = 'x'; d.boss!.tags.push('x'); d.boss = d; users.save(d) }`,
  `const seen: Set<string> = users.find(1)!.seen; users.update(1, (d) => { d.seen = seen })`,
  `['age' as const].map(users.sum, users); const by: (k: FieldName<U>) => Query<U> = users.orderBy.bind(users); const w: (k: RelationName<U>) => Query<U> = users.with.bind(users)`,
  `let one = users.withAll().first(); one = users.withAll().find(1); users.withAllRecursive(Number(flag)).withAllRecursive(undefined); users.with('posts').load(users.all())`,
  `const loosely: [Repository<any>, Query<any>, Query<any, boolean>] = [users, users.with('posts'), users.groupBy('age')]`,
  `class Admin extends User { level = 1 }; const rows: readonly U[] = store.repo(Admin).with('posts').get(); store.select(Admin).pipe(include<U>('posts'), where<U>('age', 1))`,
  `class A extends Model { static entity = 'a'; static fields(): any { return {} } }; store.repo(A).with('x').where('y', 1).withAll().first()?.z; store.repo(A).save({ y: 1 })`,
  `class A extends Model { static entity = 'a'; static fields() { return Object.fromEntries([['a', this.attr(null)]]) } }; store.repo(A).with('x').where('y', 1).first()?.z`,
  `for (const r of [users, store.repo(Post)]) { r.orderBy('id').get(); r.whereNull('id').whereLike('id', 'a').makeHidden(['id']); r.sum('id'); r.groupBy('id'); r.withAll().withAllRecursive().first(); r.find(1); r.all(); r.flush() }`,
  `const r = flag ? users : users.with('posts'); r.where('age', 1).get(); r.with('boss'); r.orderBy('age'); r.max('age'); r.whereIn('age', [1]); r.whereHas('posts'); r.find(1); r.withAll(); r.get$().subscribe((rows) => rows)`,
  `function f(scope: (q: Query<U>) => Query<U>) { let q = users.with('posts'); q = scope(q); q = q.where('age', 1) }`,
  `const { withAll } = users; const k: Parameters<typeof users.orderBy>[0] = 'age'; users.orderBy(k); const q: ReturnType<typeof users.with> = users.query()`,
]

describeLines(MODELS, RIGHT, [])
