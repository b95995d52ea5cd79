if exists('b:current_syntax')
  finish
endif
let b:current_syntax = 'rill'

syntax keyword rillKeyword assert break do error guard pass retry return while yield
syntax keyword rillBoolean true false
syntax keyword rillType any atom bool closure datetime dict duration iterator list number ordered stream string tuple type vector
syntax match rillFunction /\<\h\w*\ze(\|\<\%(\h\w*::\)\+\h\w*/
syntax match rillKeyword /\<\%(destruct\|slice\|timeout\|use\)\ze<\|\<each\ze *{/
syntax match rillField /\.[?!^]\=\h\w*/
syntax match rillVariable /\$\%(@\|\h\w*\)\=/
syntax match rillNumber /\<\d[0-9_]*\%(\.\d[0-9_]*\)\=\%([eE][+-]\=\d\+\)\=/
syntax match rillOperator /->\|=>\|??\|\.\.\./
syntax match rillComment /#.*/
syntax match rillAtom /#\u\w*/
syntax match rillBrace /{{\|}}/ contained
syntax match rillEscape /\\./ contained
syntax region rillBlock start=/{/ end=/}/ transparent contains=TOP
syntax region rillInterpolation matchgroup=rillBrace start=/{{\@!/ end=/}/ contained contains=TOP
syntax region rillString start=/"/ end=/"\|$/ contains=rillEscape,rillBrace,rillInterpolation
syntax region rillString start=/\\"/ end=/\\"\|$/
syntax region rillString start=/"""/ end=/"""/ contains=rillBrace,rillInterpolation
syntax sync fromstart

highlight default link rillKeyword Keyword
highlight default link rillBoolean Boolean
highlight default link rillType Type
highlight default link rillFunction Function
highlight default link rillVariable Identifier
highlight default link rillNumber Number
highlight default link rillOperator Operator
highlight default link rillComment Comment
highlight default link rillAtom Constant
highlight default link rillBrace Special
highlight default link rillEscape Special
highlight default link rillString String
